// Gateways serve the models' formats at paths of their own. For any other POST, a glance at the start of each body
// decides whether to read the call. Nearly all fail it, and nothing of them is kept.
import type { BodyFindings, BodyWatcher, HeaderBlock, RequestHead } from "../../exchange.js";
import { sampleText } from "../sample.js";
import { UNKNOWN_ENDPOINT } from "./endpoints.js";
import { ModelWatcher } from "./watcher.js";

const GLANCE_BYTES = 1024;
const IN_REQUEST = /"(?:model|anthropic_version)"\s*:\s*"|"role"\s*:\s*"(?:user|system|developer)"/;
const IN_ANSWER =
  /"(?:model|modelVersion|choices|candidates|embeddings?|usage|usageMetadata|stopReason)"\s*:|"(?:chat\.completion|response\.created|message_start)/;
const READABLE = /json|event-stream/i;
/** These tell of tokens, or send an earlier answer again, and use none. */
const USES_NONE = /tokens?$|tokenize$|\/chat\/completions\/[^/]+$|\/cancel$|\/cachedContents$/i;

export function watchShape(head: RequestHead, path: string): BodyWatcher | undefined {
  return head.method !== "POST" || USES_NONE.test(path.slice(-100)) ? undefined : new ShapeWatcher(head);
}

class ShapeWatcher implements BodyWatcher {
  readonly #head: RequestHead;
  #model: ModelWatcher | undefined;
  #requestBegun = false;
  /** Set while the start of the answer is awaited. */
  #answer: { status: number; headers: HeaderBlock; pieces: [Buffer, number][]; bytes: number } | undefined;

  constructor(head: RequestHead) {
    this.#head = head;
  }

  requestData(piece: Buffer): void {
    if (!this.#requestBegun && IN_REQUEST.test(piece.toString("latin1", 0, GLANCE_BYTES))) {
      this.#model ??= new ModelWatcher(UNKNOWN_ENDPOINT, this.#head);
    }
    this.#requestBegun = true;
    this.#model?.requestData(piece);
  }

  response(status: number, headers: HeaderBlock): void {
    if (this.#model !== undefined) return this.#model.response(status, headers);
    if (status !== 200 || !READABLE.test(headers.get("content-type") ?? "")) return;
    this.#answer = { status, headers, pieces: [], bytes: 0 };
  }

  responseData(piece: Buffer, elapsedMs: number): void {
    const answer = this.#answer;
    if (answer === undefined) return this.#model?.responseData(piece, elapsedMs);
    const enough = (answer.bytes += piece.length) >= GLANCE_BYTES;
    answer.pieces.push([enough ? piece : Buffer.from(piece), elapsedMs]);
    if (enough) this.#glance();
  }

  end(): BodyFindings | Promise<BodyFindings> {
    this.#glance();
    return this.#model?.end() ?? {};
  }

  #glance(): void {
    if (this.#answer === undefined) return;
    const { status, headers, pieces, bytes } = this.#answer;
    this.#answer = undefined;
    const buffers = pieces.map(([piece]) => piece);
    if (bytes === 0 || !IN_ANSWER.test(sampleText(Buffer.concat(buffers, Math.min(bytes, GLANCE_BYTES)), headers)))
      return;
    this.#model = new ModelWatcher(UNKNOWN_ENDPOINT, this.#head);
    this.#model.response(status, headers);
    for (const [piece, elapsedMs] of pieces) this.#model.responseData(piece, elapsedMs);
  }
}

// Follows one model call. The traffic never waits for it: pieces are copied, and read as soon as the reader is free.
import type { BodyFindings, BodyWatcher, HeaderBlock } from "../../exchange.js";
import type { AnswerReader } from "./answer.js";
import type { ModelEndpoint } from "./endpoints.js";
import { JsonBody } from "./json-body.js";
import { membersOf, modelName, Usage } from "./usage.js";

/** For all model calls of the process together. Copies of requests are cut down once half of it is in use. */
export const MAX_HELD_BYTES = 128 * 1024 * 1024;
/** What a waiting piece costs beside its bytes. */
const PIECE_BYTES = 128;
/** How long the reading may go on after the call has ended. */
const MAX_LAG_MS = 5000;

let heldBytes = 0;
let answers: Promise<typeof import("./answer.js")> | undefined;

function decodePath(text: string | undefined): string | undefined {
  try {
    return text && decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

export class ModelWatcher implements BodyWatcher {
  readonly #endpoint: ModelEndpoint;
  readonly #usage = new Usage();
  /** Parsed only if the answer names no model, as an error does not. It is dropped as soon as one does. */
  #request: JsonBody | undefined;
  /** Set if the status is one of success. */
  #headers: HeaderBlock | undefined;
  #reader: AnswerReader | undefined;
  #waiting: { piece: Buffer; elapsedMs: number }[] = [];
  #waitingBytes = 0;
  #reading: Promise<void> | undefined;
  #firstChunkMs: number | undefined;
  #ownBytes = 0;
  #unread = false;

  constructor(endpoint: ModelEndpoint) {
    this.#endpoint = endpoint;
    if (endpoint.modelFrom === "answer or request" && endpoint.pathModel === undefined) this.#request = new JsonBody();
  }

  requestData(piece: Buffer): void {
    this.#request?.write(piece);
    if (this.#account() > MAX_HELD_BYTES / 2) this.#request?.shrink();
    if (this.#account() > MAX_HELD_BYTES * 0.75) this.#request = undefined;
    this.#account();
  }

  response(status: number, headers: HeaderBlock): void {
    if (status >= 200 && status < 300) this.#headers = headers;
  }

  responseData(piece: Buffer, elapsedMs: number): void {
    if (this.#headers === undefined || this.#unread) return;
    this.#waiting.push({ piece: Buffer.from(piece), elapsedMs });
    this.#waitingBytes += piece.length + PIECE_BYTES;
    if (this.#account() > MAX_HELD_BYTES) this.#giveUp();
    else this.#reading ??= this.#read(this.#headers);
  }

  async end(): Promise<BodyFindings> {
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise<void>((resolve) => (timer = setTimeout(resolve, MAX_LAG_MS)));
    await Promise.race([this.#reading, overdue.then(() => this.#giveUp())]);
    clearTimeout(timer);
    try {
      this.#reader?.end();
    } catch {
      this.#giveUp();
    }
    const findings = this.#findings();
    this.#request = undefined;
    this.#stopReading();
    return findings;
  }

  async #read(headers: HeaderBlock): Promise<void> {
    try {
      const { AnswerReader } = await (answers ??= import("./answer.js"));
      while (this.#waiting.length > 0) {
        const reader = (this.#reader ??= new AnswerReader(headers, this.#usage));
        for (const { piece, elapsedMs } of this.#waiting.splice(0)) {
          await reader.write(piece);
          if (this.#unread) return;
          if (reader.begun) this.#firstChunkMs ??= elapsedMs;
          if (this.#usage.model !== undefined) this.#request = undefined;
          this.#waitingBytes -= piece.length + PIECE_BYTES;
          if (this.#account() > MAX_HELD_BYTES) return this.#giveUp();
        }
      }
    } catch {
      this.#giveUp();
    } finally {
      this.#reading = undefined;
    }
  }

  #giveUp(): void {
    this.#unread = true;
    this.#stopReading();
  }

  #stopReading(): void {
    this.#reader?.close();
    this.#reader = undefined;
    this.#waiting = [];
    this.#waitingBytes = 0;
    this.#account();
  }

  /** Brings this call's share of the held bytes up to date, and gives the sum for all calls. */
  #account(): number {
    const own = this.#waitingBytes + (this.#reader?.heldBytes ?? 0) + (this.#request?.heldBytes ?? 0);
    heldBytes += own - this.#ownBytes;
    this.#ownBytes = own;
    return heldBytes;
  }

  #requestedModel(): string | undefined {
    return this.#request
      ?.values()
      .map((value) => modelName(membersOf(value)?.model))
      .find((name) => name !== undefined);
  }

  #findings(): BodyFindings {
    const { provider, operation, pathModel, modelFrom, certain } = this.#endpoint;
    // Counts from the part of an answer that was read would be too low.
    const counted = this.#unread ? new Usage() : this.#usage;
    if (this.#headers !== undefined && provider === "aws.bedrock") counted.addHeaders(this.#headers);
    const tokens = counted.tokens();
    const inBodies = this.#usage.model ?? this.#requestedModel();
    if (!certain && inBodies === undefined && tokens.inputTokens === undefined) return {};
    const inPath = modelName(decodePath(pathModel));
    const model = modelFrom === "path" ? inPath : (inBodies ?? inPath);
    const unread = this.#unread && tokens.inputTokens === undefined;
    const modelFromAnswer = model !== undefined && model === this.#usage.model;
    const firstChunkMs = this.#firstChunkMs;
    const modelUse = { provider, operation, model, modelFromAnswer, ...tokens, firstChunkMs, unread };
    const { error, finished } = this.#usage;
    return { error, modelUse, finished };
  }
}

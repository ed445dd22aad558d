// Follows one model call. The traffic never waits for it: pieces are copied, and read as soon as the reader is free.
import type { BodyFindings, BodyWatcher, HeaderBlock, RequestHead } from "../../exchange.js";
import type { Cost, ModelUse, RateLimit } from "../../model-use.js";
import { hostOf } from "../../net/host-port.js";
import type { AnswerReader } from "./answer.js";
import { type ModelEndpoint, UNKNOWN_ENDPOINT } from "./endpoints.js";
import { modelName } from "./members.js";
import type { PriceQuery } from "./prices/list.js";
import { type ParsedPrompt, RequestCopy } from "./prompt.js";
import { tightestLimit } from "./rate-limit.js";
import { type Step, sumOf, Usage } from "./usage.js";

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

async function costOf(sale: PriceQuery, steps: Step[]): Promise<Cost> {
  try {
    return (await import("./prices/list.js")).listCost(sale, steps);
  } catch {
    return {}; // The list's file is gone, as after an upgrade under a running proxy.
  }
}

export class ModelWatcher implements BodyWatcher {
  readonly #endpoint: ModelEndpoint;
  readonly #usage = new Usage();
  readonly #url: string;
  /** Read and dropped when the answer begins. */
  #request: RequestCopy | undefined = new RequestCopy();
  #asked: ParsedPrompt | undefined;
  #rateLimit: RateLimit | undefined;
  /** Set if the status is one of success. */
  #headers: HeaderBlock | undefined;
  #reader: AnswerReader | undefined;
  #waiting: { piece: Buffer; elapsedMs: number }[] = [];
  #waitingBytes = 0;
  #reading: Promise<void> | undefined;
  #firstChunkMs: number | undefined;
  #firstTokenMs: number | undefined;
  #ownBytes = 0;
  #unread = false;

  constructor(endpoint: ModelEndpoint, { host, target }: RequestHead) {
    this.#endpoint = endpoint;
    this.#url = `https://${hostOf(host)}${target.split("?", 1)[0]}`;
  }

  requestData(piece: Buffer): void {
    this.#request?.write(piece);
    if (this.#account() > MAX_HELD_BYTES / 2) this.#request?.body.shrink();
    if (this.#account() > MAX_HELD_BYTES * 0.75) this.#request = undefined;
    this.#account();
  }

  response(status: number, headers: HeaderBlock): void {
    this.#rateLimit = tightestLimit(headers);
    // What follows on a WebSocket is not shown to the watcher.
    if (status === 101) this.#unread = true;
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
    this.#readRequest();
    this.#stopReading();
    return this.#findings();
  }

  async #read(headers: HeaderBlock): Promise<void> {
    try {
      const { AnswerReader } = await (answers ??= import("./answer.js"));
      while (this.#waiting.length > 0) {
        const reader = (this.#reader ??= new AnswerReader(headers, this.#usage, this.#endpoint.countsEach));
        for (const { piece, elapsedMs } of this.#waiting.splice(0)) {
          await reader.write(piece);
          if (this.#unread) return;
          if (reader.begun) this.#firstChunkMs ??= elapsedMs;
          if (reader.begun && this.#usage.hasContent) this.#firstTokenMs ??= elapsedMs;
          this.#readRequest();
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
    const own = this.#waitingBytes + (this.#reader?.heldBytes ?? 0) + (this.#request?.body.heldBytes ?? 0);
    heldBytes += own - this.#ownBytes;
    this.#ownBytes = own;
    return heldBytes;
  }

  #readRequest(): void {
    this.#asked ??= this.#request?.read();
    this.#request = undefined;
  }

  /** For a path that says too little. A `model` alone proves nothing at a path that is not known: cars have one too. */
  #showsModel(counted: boolean): boolean {
    const { api, model } = this.#usage;
    const named = (model ?? this.#asked?.model) !== undefined;
    if (api !== undefined || (counted && named)) return true;
    if (this.#endpoint !== UNKNOWN_ENDPOINT) return counted || named;
    const answeredAsOther = this.#headers !== undefined && !this.#unread && this.#firstChunkMs === undefined;
    return this.#asked?.isChat === true && (model !== undefined || !answeredAsOther);
  }

  async #findings(): Promise<BodyFindings> {
    const { pathModel, deployment, modelFrom, certain } = this.#endpoint;
    const usage = this.#usage;
    const provider = (certain ? undefined : usage.api) ?? this.#endpoint.provider;
    const operation = usage.embeds ? "embeddings" : this.#endpoint.operation;
    const generates = operation !== "embeddings" && operation !== "rerank";
    // Counts from the part of an answer that was read would be too low.
    const counted = this.#unread ? new Usage() : usage;
    if (this.#headers !== undefined && provider === "aws.bedrock") counted.addHeaders(this.#headers);
    const steps = counted.steps(generates);
    const tokens = sumOf(steps);
    const hasCounts = tokens.inputTokens !== undefined;
    if (!certain && !this.#showsModel(hasCounts)) return {};

    const asked = modelName(decodePath(pathModel ?? deployment)) ?? this.#asked?.model;
    const answered = usage.servedBy ?? (modelFrom === "path" ? undefined : usage.model);
    const model = answered ?? (modelFrom === "answer" ? undefined : asked);
    const { error, finished, stopReason, tier } = usage;
    const brokeOff = this.#firstChunkMs !== undefined && stopReason === undefined && (!finished || error !== undefined);
    const modelUse: ModelUse = {
      provider,
      operation,
      model,
      modelFromAnswer: answered !== undefined,
      requestedModel: asked === model ? undefined : asked,
      ...tokens,
      ...(hasCounts && (await costOf({ url: this.#url, api: provider, model, tier }, steps))),
      firstChunkMs: this.#firstChunkMs,
      firstTokenMs: this.#firstTokenMs,
      stopReason,
      unread: this.#unread && !hasCounts,
      partial: hasCounts && generates && brokeOff,
      prompt: this.#asked?.prompt,
      rateLimit: this.#rateLimit,
    };
    return { error, modelUse, finished };
  }
}

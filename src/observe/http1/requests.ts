// The client's half of an HTTP/1.x connection.
import { BodyReader, requestFraming } from "./body.js";
import { type Head, HeadReader, skipBlankLines } from "./head.js";
import { isTokenByte, OPENING_BYTES, opensRequest, parseRequestLine } from "./start-line.js";
import type { ObservedConnection } from "../observed-connection.js";
import type { Observer } from "../observer.js";
import { OpenExchange } from "../open-exchange.js";

/** What a client may send after asking for an upgrade and still be followed if the origin refuses. */
const MAX_EARLY_BYTES = 64 * 1024;

export interface RequestListener {
  requestStarted(exchange: OpenExchange, nowMs: number): void;
  requestEnded(exchange: OpenExchange, nowMs: number): void;
}

type State =
  | "idle"
  | "head"
  | "body"
  /** The origin answered `Expect` with a final status, so what comes next is either the body or another request. */
  | "body-or-request"
  /** The request may switch protocols, so only its answer can tell what later bytes are. */
  | "undecided"
  | "switched";

export class RequestFollower {
  readonly #connection: ObservedConnection;
  readonly #listener: RequestListener;
  readonly #heads: HeadReader;
  readonly #body: BodyReader;
  #state: State = "idle";
  /** The latest request, unless the state is "idle" or "switched". */
  #current: OpenExchange | undefined;
  #maySwitch = false;
  #successor: Observer | undefined;
  /** Bytes whose meaning is not yet known, in latin1. */
  #held = "";
  #heldSinceMs = 0;
  #heldLastMs = 0;
  /** Bytes past the limit of what is held. */
  lostBytes = 0;

  constructor(connection: ObservedConnection, listener: RequestListener) {
    this.#connection = connection;
    this.#listener = listener;
    this.#heads = new HeadReader(connection.context.maxHeaderBytes, "head");
    this.#body = new BodyReader(connection.context.maxHeaderBytes, "any");
  }

  get inHead(): boolean {
    return this.#state === "head";
  }

  read(chunk: Buffer, nowMs: number): void {
    for (let offset = 0; offset < chunk.length && !this.#connection.stopped;) {
      const exchange = this.#current;
      if (this.#state === "switched") return this.#successor?.fromClient(chunk.subarray(offset), nowMs);
      if (exchange === undefined) offset = this.#start(chunk, offset, nowMs);
      else if (this.#state === "head") offset = this.#readHead(exchange, chunk, offset, nowMs);
      else if (this.#state === "body") offset = this.#readBody(exchange, chunk, offset, nowMs);
      else if (this.#state === "undecided") offset = this.#hold(chunk, offset, MAX_EARLY_BYTES, nowMs);
      else offset = this.#tellBodyFromRequest(exchange, chunk, offset, nowMs);
    }
  }

  /** Fills in a request whose head is unfinished with as much as has come. */
  describe(exchange: OpenExchange): void {
    if (this.#state === "head" && exchange === this.#current) describeRequest(exchange, this.#heads.partial());
  }

  /** The head of a final response has come that does not switch protocols. */
  answered(exchange: OpenExchange): void {
    if (exchange !== this.#current) return;
    this.#maySwitch = false;
    if (this.#state === "body" && exchange.awaitsContinue) this.#state = "body-or-request";
  }

  /** That response is complete. */
  resume(exchange: OpenExchange, nowMs: number): void {
    if (exchange !== this.#current || this.#state !== "undecided") return;
    if (this.lostBytes > 0) return this.#connection.giveUp("too much data was sent before a refused upgrade", nowMs);
    this.#enter("idle");
    this.#replay();
  }

  /** No answer will come to explain what is held, so it counts as requests if it looks like them. */
  flush(): void {
    while (this.#state === "undecided" && opensRequest(this.#held) === "yes") {
      this.#enter("idle");
      this.#replay();
    }
  }

  /** Everything after the request that is being read belongs to `successor`. */
  switchTo(successor: Observer): void {
    this.#successor = successor;
    if (this.#state === "body") return;
    this.#enter("switched");
    this.#replay();
  }

  #enter(state: "idle" | "switched"): void {
    this.#state = state;
    this.#current = undefined;
  }

  #start(chunk: Buffer, offset: number, nowMs: number): number {
    offset = skipBlankLines(chunk, offset);
    if (offset === chunk.length) return offset;
    if (isTokenByte(chunk[offset]!)) {
      this.#state = "head";
      this.#current = new OpenExchange(this.#connection, "HTTP/1.1", nowMs);
      this.#listener.requestStarted(this.#current, nowMs);
    } else {
      this.#connection.giveUp("the client sent something that is not a request", nowMs);
    }
    return offset;
  }

  #readHead(exchange: OpenExchange, chunk: Buffer, offset: number, nowMs: number): number {
    offset = this.#heads.read(chunk, offset);
    exchange.sent(nowMs);
    const head = this.#heads.take();
    if (head === undefined) {
      if (this.#heads.tooLarge) this.#connection.giveUp("a request head is over the size limit", nowMs);
      return offset;
    }
    this.#state = "body";
    const framing = describeRequest(exchange, head) ? requestFraming(head) : undefined;
    if (framing === undefined) {
      this.#connection.giveUp("a request's first line or body length is malformed", nowMs);
      return offset;
    }
    if (!exchange.retain(head.size)) {
      this.#connection.giveUp("pipelined requests hold too many headers", nowMs);
      return offset;
    }
    this.#maySwitch = exchange.status === 0 && (exchange.method === "CONNECT" || head.get("upgrade") !== undefined);
    if (framing === 0) {
      this.#end(exchange, nowMs);
    } else {
      exchange.expectBody();
      this.#body.begin(framing);
    }
    return offset;
  }

  #readBody(exchange: OpenExchange, chunk: Buffer, offset: number, nowMs: number): number {
    offset = this.#body.read(chunk, offset, exchange.requestBody);
    exchange.awaitsContinue = false;
    exchange.sent(nowMs);
    if (this.#body.done) this.#end(exchange, nowMs);
    else if (this.#body.failed)
      this.#connection.giveUp("a request's chunks or trailers are malformed or too large", nowMs);
    return offset;
  }

  #end(exchange: OpenExchange, nowMs: number): void {
    exchange.requestEnded = true;
    if (this.#successor !== undefined) this.#enter("switched");
    else if (this.#maySwitch) this.#state = "undecided";
    else this.#enter("idle");
    this.#listener.requestEnded(exchange, nowMs);
  }

  #tellBodyFromRequest(exchange: OpenExchange, chunk: Buffer, offset: number, nowMs: number): number {
    const verdict = opensRequest(this.#held + chunk.toString("latin1", offset, offset + OPENING_BYTES));
    if (verdict === "maybe") return this.#hold(chunk, offset, OPENING_BYTES, nowMs);
    if (verdict === "yes") this.#end(exchange, nowMs);
    else this.#state = "body";
    this.#replay();
    return offset;
  }

  #hold(chunk: Buffer, offset: number, limit: number, nowMs: number): number {
    const end = Math.min(chunk.length, offset + limit - this.#held.length);
    if (this.#held === "") this.#heldSinceMs = nowMs;
    this.#heldLastMs = nowMs;
    this.#held += chunk.toString("latin1", offset, end);
    this.lostBytes += chunk.length - end;
    return chunk.length;
  }

  #replay(): void {
    if (this.#held === "") return;
    const bytes = Buffer.from(this.#held, "latin1");
    const lastMs = this.#heldLastMs;
    this.#held = "";
    this.read(bytes.subarray(0, 1), this.#heldSinceMs);
    this.read(bytes.subarray(1), lastMs);
  }
}

/** False if the first line is not a request line. */
function describeRequest(exchange: OpenExchange, head: Head): boolean {
  const line = parseRequestLine(head.startLine);
  exchange.setRequest(line?.method ?? "-", line?.target ?? "", head.get("host"), head);
  if (line !== undefined) exchange.protocol = line.version;
  return line !== undefined;
}

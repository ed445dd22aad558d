// Pairs the responses on an HTTP/1.x connection with its requests.
import type { Exchange, Failure } from "../../exchange.js";
import { type TunnelBytes, TunnelCounter } from "../tunnel-counter.js";
import { BodyReader, responseFraming } from "./body.js";
import { type Head, HeadReader, skipBlankLines } from "./head.js";
import { RequestFollower, type RequestListener } from "./requests.js";
import { parseStatus } from "./start-line.js";
import { Http2Observer } from "../http2/observer.js";
import type { ObservedConnection } from "../observed-connection.js";
import type { Observer } from "../observer.js";
import { type OpenExchange, unobserved } from "../open-exchange.js";

/** Requests sent ahead of their answers. */
export const MAX_PIPELINED = 4096;
const LETTER_H = 72;

export class Http1Observer implements Observer, RequestListener {
  readonly #connection: ObservedConnection;
  readonly #requests: RequestFollower;
  readonly #heads: HeadReader;
  readonly #body: BodyReader;
  /** Oldest first. */
  readonly #open: OpenExchange[] = [];
  /** Whom the response being read is for. Nobody, if it began with no request open, like a 408 on an idle connection. */
  #answering: OpenExchange | undefined;
  #inBody = false;
  #successor: Observer | undefined;

  constructor(connection: ObservedConnection) {
    this.#connection = connection;
    this.#requests = new RequestFollower(connection, this);
    this.#heads = new HeadReader(connection.context.maxHeaderBytes, "head");
    this.#body = new BodyReader(connection.context.maxHeaderBytes, "any");
  }

  get pending(): number {
    return this.#successor?.pending ?? this.#open.length;
  }

  get waitingFor(): Observer["waitingFor"] {
    const oldest = this.#open[0];
    if (oldest === undefined) return this.#successor?.waitingFor ?? "nothing";
    if (oldest.responseEndMs !== undefined) return "client";
    if (this.#inBody || this.#heads.started) return "origin";
    return oldest.requestEnded || oldest.awaitsContinue ? "answer" : "client";
  }

  get following(): boolean {
    return this.#successor?.following ?? true;
  }

  open(nowMs: number): Exchange[] {
    return this.#successor?.open(nowMs) ?? this.#open.map((exchange) => exchange.view(nowMs));
  }

  tunnelBytes(): TunnelBytes | undefined {
    return this.#successor?.tunnelBytes();
  }

  fromClient(chunk: Buffer, nowMs: number): void {
    this.#requests.read(chunk, nowMs);
  }

  fromOrigin(chunk: Buffer, nowMs: number): void {
    for (let offset = 0; offset < chunk.length && !this.#connection.stopped;) {
      if (this.#successor !== undefined) return this.#successor.fromOrigin(chunk.subarray(offset), nowMs);
      offset = this.#inBody ? this.#readBody(chunk, offset, nowMs) : this.#readHead(chunk, offset, nowMs);
    }
  }

  originEnded(nowMs: number): void {
    if (this.#inBody && this.#body.endsAtClose) this.#endResponse(nowMs);
  }

  cutOff(failure: Failure, nowMs: number): void {
    this.#requests.flush();
    const unnamed =
      this.#requests.inHead && this.#open.at(-1)?.responseStartMs === undefined ? this.#open.splice(-1) : [];
    this.#reportAll(failure, nowMs);
    this.#open.push(...unnamed);
    this.#successor?.cutOff(failure, nowMs);
  }

  close(failure: Failure, nowMs: number): void {
    this.#requests.flush();
    this.#reportAll(failure, nowMs);
    this.#successor?.close(failure, nowMs);
  }

  requestStarted(exchange: OpenExchange, nowMs: number): void {
    if (this.#open.push(exchange) > MAX_PIPELINED) this.#connection.giveUp("too many requests are pipelined", nowMs);
  }

  requestEnded(exchange: OpenExchange, nowMs: number): void {
    const { cutOffBy } = this.#connection;
    if (cutOffBy !== undefined) this.#reportAll(cutOffBy, nowMs);
    else if (exchange.responseEndMs !== undefined) this.#reportAnswered(exchange, nowMs);
  }

  #readHead(chunk: Buffer, offset: number, nowMs: number): number {
    if (!this.#heads.started) {
      offset = skipBlankLines(chunk, offset);
      if (offset === chunk.length) return offset;
      if (chunk[offset] !== LETTER_H) {
        this.#connection.giveUp("the origin sent something that is not a response", nowMs);
        return offset;
      }
      const oldest = this.#open[0];
      this.#answering = oldest?.responseEndMs === undefined ? oldest : undefined;
      if (this.#answering !== undefined) this.#answering.responseStartMs = nowMs;
    }
    offset = this.#heads.read(chunk, offset);
    const head = this.#heads.take();
    if (head !== undefined) this.#onHead(head, nowMs);
    else if (this.#heads.tooLarge) this.#connection.giveUp("a response head is over the size limit", nowMs);
    return offset;
  }

  #onHead(head: Head, nowMs: number): void {
    const exchange = this.#answering;
    const status = parseStatus(head.text);
    if (status === undefined) return this.#connection.giveUp("a response's first line is malformed", nowMs);
    if (status < 200 && status !== 101) return exchange?.interim(status);
    if (exchange !== undefined) {
      this.#requests.describe(exchange);
      if (status === 101 || (status < 300 && exchange.method === "CONNECT")) {
        return this.#switchProtocols(exchange, status, head, nowMs);
      }
      if (head.text.startsWith("HTTP/1.0")) exchange.oldResponse = true;
      exchange.setResponse(status, head);
      this.#requests.answered(exchange);
    }
    const framing = responseFraming(head, status, exchange?.method ?? "-");
    if (framing === undefined) return this.#connection.giveUp("a response's body length is malformed", nowMs);
    this.#body.begin(framing);
    this.#inBody = true;
    if (framing === 0) this.#endResponse(nowMs);
  }

  #readBody(chunk: Buffer, offset: number, nowMs: number): number {
    offset = this.#body.read(chunk, offset, this.#answering?.responseBody);
    if (this.#body.done) this.#endResponse(nowMs);
    else if (this.#body.failed)
      this.#connection.giveUp("a response's chunks or trailers are malformed or too large", nowMs);
    return offset;
  }

  #endResponse(nowMs: number): void {
    const exchange = this.#answering;
    this.#inBody = false;
    this.#answering = undefined;
    if (exchange === undefined) return;
    if (this.#body.trailers !== undefined) exchange.readGrpcStatus(this.#body.trailers);
    exchange.responseEndMs = nowMs;
    if (exchange.requestEnded || exchange.awaitsContinue) this.#reportAnswered(exchange, nowMs);
    else exchange.holdForUpload(() => this.#reportAnswered(exchange, nowMs));
  }

  #reportAnswered(exchange: OpenExchange, nowMs: number): void {
    if (this.#open[0] !== exchange) return;
    this.#open.shift();
    this.#requests.describe(exchange);
    exchange.report(undefined, nowMs);
    this.#requests.resume(exchange, nowMs);
  }

  #reportAll(failure: Failure, nowMs: number): void {
    for (const exchange of this.#open.splice(0)) {
      this.#requests.describe(exchange);
      exchange.report(failure, nowMs);
    }
  }

  #switchProtocols(exchange: OpenExchange, status: number, head: Head, nowMs: number): void {
    const { lostBytes } = this.#requests;
    const toHttp2 = status === 101 && head.get("upgrade")?.toLowerCase() === "h2c";
    if (toHttp2 && lostBytes > 0)
      return this.#connection.giveUp("too much data was sent before an upgrade to HTTP/2", nowMs);
    this.#answering = undefined;
    if (toHttp2) {
      this.#open.shift();
      exchange.interim(status);
      this.#successor = new Http2Observer(this.#connection, exchange);
    } else {
      exchange.setResponse(status, head);
      exchange.responseEndMs = nowMs;
      const { host, trackingId } = exchange;
      const counts = { sentBytes: lostBytes, receivedBytes: 0 };
      this.#successor = new TunnelCounter({ kind: "upgraded", host, trackingId, setup: undefined, ...counts });
    }
    this.#reportAll(unobserved("the connection switched protocols"), nowMs);
    this.#requests.switchTo(this.#successor);
  }
}

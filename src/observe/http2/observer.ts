// Turns the streams of an HTTP/2 connection into exchanges.
import type { Exchange, Failure } from "../../exchange.js";
import type { TunnelBytes } from "../tunnel-counter.js";
import type { FieldList } from "./hpack.js";
import { skipBlankLines } from "../http1/head.js";
import { type FrameListener, FrameReader } from "./frames.js";
import { goawayFailure, impliedGrpcStatus, isDelivered, resetFailure, incompleteResponse } from "./outcome.js";
import { type Side, StreamTunnels } from "./tunnels.js";
import type { ObservedConnection } from "../observed-connection.js";
import type { Observer } from "../observer.js";
import { OpenExchange, unobserved } from "../open-exchange.js";

/** Open at once on one connection. Origins commonly allow 100 to 250. */
export const MAX_STREAMS = 10_000;
/** Each costs a pass over the open streams. A graceful shutdown takes two. */
const MAX_GOAWAYS = 16;
const PREFACE = Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n");

export class Http2Observer implements Observer {
  readonly #connection: ObservedConnection;
  readonly #client: FrameReader;
  readonly #origin: FrameReader;
  /** By stream id, oldest first. Frames of any other stream are passed over. */
  readonly #open = new Map<number, OpenExchange>();
  readonly #tunnels = new StreamTunnels();
  #prefaceBytes = 0;
  #lastStreamId = 0;
  #goaways = 0;
  /** The request whose first header block is being read. */
  #opening: OpenExchange | undefined;
  #goaway: { lastStreamId: number; errorCode: number } | undefined;

  /** `upgraded` is the HTTP/1.1 request that asked for h2c. It is answered on stream 1 (RFC 7540, 3.2). */
  constructor(connection: ObservedConnection, upgraded?: OpenExchange) {
    this.#connection = connection;
    this.#client = new FrameReader(connection, this.#clientListener());
    this.#origin = new FrameReader(connection, this.#originListener());
    if (upgraded === undefined) return;
    upgraded.protocol = "HTTP/2";
    this.#lastStreamId = 1;
    this.#open.set(1, upgraded);
  }

  get pending(): number {
    return this.#open.size;
  }

  get waitingFor(): Observer["waitingFor"] {
    const [oldest] = this.#open.values();
    if (oldest === undefined) return "nothing";
    if (oldest.responseEndMs !== undefined) return "client";
    return oldest.requestEnded || oldest.awaitsContinue || oldest.responseStartMs !== undefined ? "origin" : "client";
  }

  get following(): boolean {
    return this.#tunnels.size === 0;
  }

  open(nowMs: number): Exchange[] {
    return [...this.#open.values()].map((exchange) => exchange.view(nowMs));
  }

  tunnelBytes(): TunnelBytes | undefined {
    return this.#tunnels.tunnelBytes();
  }

  fromClient(chunk: Buffer, nowMs: number): void {
    // The sniffer passes over blank lines before any first line, so the same is done here.
    let offset = this.#prefaceBytes === 0 ? skipBlankLines(chunk, 0) : 0;
    while (this.#prefaceBytes < PREFACE.length && offset < chunk.length) {
      if (chunk[offset++] === PREFACE[this.#prefaceBytes++]) continue;
      return this.#connection.giveUp("the HTTP/2 preface is malformed", nowMs);
    }
    this.#client.read(chunk, offset, nowMs);
  }

  fromOrigin(chunk: Buffer, nowMs: number): void {
    this.#origin.read(chunk, 0, nowMs);
  }

  originEnded(): void {}

  cutOff(failure: Failure, nowMs: number): void {
    for (const [streamId, exchange] of this.#open) {
      if (exchange !== this.#opening) this.#report(streamId, this.#causeOf(failure), nowMs);
    }
  }

  close(failure: Failure, nowMs: number): void {
    const cut = this.#client.abandon();
    if (cut !== undefined && this.#opening !== undefined) describeRequest(this.#opening, cut);
    for (const streamId of this.#open.keys()) this.#report(streamId, this.#causeOf(failure), nowMs);
  }

  /** After a GOAWAY with an error, it is chance which side closes first. */
  #causeOf(failure: Failure): Failure {
    return this.#goaway?.errorCode && !failure.code.startsWith("proxy_")
      ? goawayFailure(this.#goaway.errorCode)
      : failure;
  }

  #clientListener(): FrameListener {
    return {
      headersStarted: (streamId, startMs) => {
        if (streamId <= this.#lastStreamId) return;
        this.#lastStreamId = streamId;
        this.#opening = new OpenExchange(this.#connection, "HTTP/2", startMs);
        this.#open.set(streamId, this.#opening);
      },
      headers: (streamId, fields, endsStream, nowMs) => {
        if (this.#opening !== undefined) this.#onRequestHead(streamId, this.#opening, fields, endsStream, nowMs);
        if (endsStream && fields.state !== "damaged") this.#endRequest(streamId, nowMs);
      },
      data: (streamId, chunk, start, end, nowMs) => {
        const exchange = this.#open.get(streamId);
        if (exchange === undefined) return this.#tunnels.count(streamId, "client", end - start);
        exchange.requestBody.add(chunk, start, end);
        exchange.awaitsContinue = false;
        exchange.sent(nowMs);
      },
      dataEnded: (streamId, nowMs) => this.#endRequest(streamId, nowMs),
      reset: (streamId, errorCode, nowMs) => this.#onReset(streamId, "client", errorCode, nowMs),
      // A client's GOAWAY concerns pushed streams only.
      goaway: () => {},
    };
  }

  #originListener(): FrameListener {
    return {
      headersStarted: (streamId, startMs) => {
        const exchange = this.#open.get(streamId);
        if (exchange !== undefined) exchange.responseStartMs ??= startMs;
      },
      headers: (streamId, fields, endsStream, nowMs) => {
        if (fields.state === "damaged") return;
        const exchange = this.#open.get(streamId);
        if (exchange !== undefined) this.#onResponseHeaders(streamId, exchange, fields, nowMs);
        if (endsStream) this.#endResponse(streamId, nowMs);
      },
      data: (streamId, chunk, start, end) => {
        const exchange = this.#open.get(streamId);
        if (exchange === undefined) this.#tunnels.count(streamId, "origin", end - start);
        else exchange.responseBody.add(chunk, start, end);
      },
      dataEnded: (streamId, nowMs) => this.#endResponse(streamId, nowMs),
      reset: (streamId, errorCode, nowMs) => this.#onReset(streamId, "origin", errorCode, nowMs),
      goaway: (lastStreamId, errorCode, nowMs) => this.#onGoaway(lastStreamId, errorCode, nowMs),
    };
  }

  #onRequestHead(streamId: number, exchange: OpenExchange, fields: FieldList, isAll: boolean, nowMs: number): void {
    this.#opening = undefined;
    describeRequest(exchange, fields);
    exchange.sent(nowMs);
    if (!isAll) exchange.expectBody();
    if (fields.state === "damaged") return;
    if (this.#goaway !== undefined && streamId > this.#goaway.lastStreamId) {
      this.#report(streamId, goawayFailure(this.#goaway.errorCode), nowMs);
    } else if (this.#open.size + this.#tunnels.size > MAX_STREAMS) {
      this.#giveUpOn(streamId, "too many HTTP/2 streams are open", nowMs);
    } else {
      this.#keep(streamId, exchange, fields, nowMs);
    }
  }

  #onResponseHeaders(streamId: number, exchange: OpenExchange, fields: FieldList, nowMs: number): void {
    if (exchange.status !== 0) {
      exchange.readGrpcStatus(fields);
      if (fields.state === "too-large") this.#giveUpOn(streamId, "HTTP/2 trailers are over the size limit", nowMs);
      return;
    }
    const status = Number(fields.get(":status"));
    if (!(Number.isInteger(status) && status >= 100 && status <= 999)) {
      return this.#giveUpOn(streamId, "an HTTP/2 response has no valid status", nowMs);
    }
    if (status < 200) return exchange.interim(status);
    exchange.setResponse(status, fields);
    if (status >= 300 || exchange.method !== "CONNECT") return this.#keep(streamId, exchange, fields, nowMs);
    exchange.responseEndMs = nowMs;
    this.#tunnels.open(streamId, exchange);
    this.#report(streamId, undefined, nowMs);
  }

  #keep(streamId: number, exchange: OpenExchange, fields: FieldList, nowMs: number): void {
    if (fields.state === "too-large") this.#giveUpOn(streamId, "HTTP/2 headers are over the size limit", nowMs);
    else if (!exchange.retain(fields.size)) this.#giveUpOn(streamId, "open streams hold too many headers", nowMs);
  }

  #endRequest(streamId: number, nowMs: number): void {
    const exchange = this.#open.get(streamId);
    if (exchange === undefined) return this.#tunnels.end(streamId, "client");
    exchange.requestEnded = true;
    exchange.sent(nowMs);
    const { cutOffBy } = this.#connection;
    if (exchange.responseEndMs !== undefined) this.#report(streamId, undefined, nowMs);
    else if (cutOffBy !== undefined) this.#report(streamId, this.#causeOf(cutOffBy), nowMs);
  }

  #endResponse(streamId: number, nowMs: number): void {
    const exchange = this.#open.get(streamId);
    if (exchange === undefined) return this.#tunnels.end(streamId, "origin");
    if (exchange.responseEndMs !== undefined) return;
    const failure = incompleteResponse(exchange);
    if (failure !== undefined) return this.#report(streamId, failure, nowMs);
    exchange.responseEndMs = nowMs;
    exchange.grpcStatus ??= impliedGrpcStatus(exchange);
    // A gRPC call is over with its status, whatever the client has left to say.
    if (exchange.requestEnded || exchange.awaitsContinue || exchange.grpcStatus !== undefined) {
      this.#report(streamId, undefined, nowMs);
    } else {
      exchange.holdForUpload(() => this.#report(streamId, undefined, nowMs));
    }
  }

  #onReset(streamId: number, side: Side, errorCode: number, nowMs: number): void {
    this.#tunnels.reset(streamId);
    if (this.#open.has(streamId)) this.#report(streamId, resetFailure(side, errorCode), nowMs);
  }

  #onGoaway(lastStreamId: number, errorCode: number, nowMs: number): void {
    const before = this.#goaway?.lastStreamId ?? Infinity;
    this.#goaway = { lastStreamId: Math.min(before, lastStreamId), errorCode };
    if (lastStreamId >= before) return;
    if (++this.#goaways > MAX_GOAWAYS) return this.#connection.giveUp("the origin keeps sending GOAWAY", nowMs);
    for (const [streamId, exchange] of this.#open) {
      // A request still in its head is reported when that ends, so that it has its tracking id.
      if (streamId > lastStreamId && exchange !== this.#opening)
        this.#report(streamId, goawayFailure(errorCode), nowMs);
    }
  }

  #giveUpOn(streamId: number, reason: string, nowMs: number): void {
    this.#connection.context.onGiveUp("stream", reason);
    this.#report(streamId, unobserved(reason), nowMs);
  }

  #report(streamId: number, failure: Failure | undefined, nowMs: number): void {
    const exchange = this.#open.get(streamId);
    this.#open.delete(streamId);
    if (exchange === undefined) return;
    if (failure?.code.startsWith("client_") && isDelivered(exchange)) exchange.responseEndMs ??= nowMs;
    exchange.report(failure, nowMs);
  }
}

function describeRequest(exchange: OpenExchange, fields: FieldList): void {
  const method = fields.get(":method") || "-";
  const authority = fields.get(":authority") ?? fields.get("host");
  const target = fields.get(":path") ?? (method === "CONNECT" ? authority : undefined);
  exchange.setRequest(method, target ?? "", authority, fields);
}

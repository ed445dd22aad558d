// A request from its first byte until it is reported: what HTTP/1.x and HTTP/2 have in common.
import { isUtf8 } from "node:buffer";
import {
  type BodyWatcher,
  type CountedBytes,
  type Exchange,
  type Failure,
  type HeaderBlock,
  NO_HEADERS,
  type Setup,
} from "../exchange.js";
import { BodyTally } from "./body-tally.js";
import type { ObservedConnection } from "./observed-connection.js";
import type { ObserverContext } from "./observer.js";

/** An answered upload is reported once it has been still for one check, or after the last check. */
const UPLOAD_CHECK_MS = 1000;
const UPLOAD_CHECKS = 30;
/** For the headers of all of a connection's open requests together. */
const MAX_RETAINED_BYTES = 32 * 1024 * 1024;
const FORM = "application/x-www-form-urlencoded";
const JSON_TYPE = /^application\/(?:x-amz-)?json/i;
const ABSOLUTE_FORM = /^[a-z][a-z\d+.-]*:\/\/([^/?#]*)/i;
export const GRPC_UNKNOWN = 2;

export function unobserved(reason: string): Failure {
  return { code: "proxy_unobserved", message: `the proxy stopped observing: ${reason}` };
}

export class OpenExchange {
  protocol: Exchange["protocol"];
  method = "-";
  target = "";
  host: string;
  trackingId: string | undefined;
  requestHeaders = NO_HEADERS;
  readonly requestBody = new BodyTally();
  requestEnded = false;
  /** The client is waiting for a 100 before it sends the body. */
  awaitsContinue = false;
  status = 0;
  responseHeaders = NO_HEADERS;
  oldResponse: true | undefined;
  readonly responseBody = new BodyTally();
  grpcStatus: number | undefined;
  /** The first byte of what is, or may turn out to be, the final response. */
  responseStartMs: number | undefined;
  responseEndMs: number | undefined;
  readonly #connection: ObservedConnection;
  readonly #context: ObserverContext;
  readonly #setup: Setup | undefined;
  readonly #startMs: number;
  #sentMs: number;
  #uploadTimer: NodeJS.Timeout | undefined;
  #bodyWatcher: BodyWatcher | undefined;
  #postsJson = false;
  #retainedBytes = 0;
  #counted: CountedBytes | undefined;
  #reported = false;

  constructor(connection: ObservedConnection, protocol: Exchange["protocol"], nowMs: number) {
    const { context } = connection;
    this.protocol = protocol;
    this.host = context.authority;
    this.trackingId = context.defaultTrackingId;
    this.#context = context;
    this.#connection = connection;
    this.#setup = connection.takeSetup();
    this.#startMs = nowMs;
    this.#sentMs = nowMs;
  }

  setRequest(method: string, target: string, authority: string | undefined, headers: HeaderBlock): void {
    const absolute = target[0] === "/" ? null : ABSOLUTE_FORM.exec(target);
    if (absolute !== null) {
      authority ||= absolute[1];
      target = target.slice(absolute[0].length);
      if (target[0] !== "/") target = `/${target}`;
    }
    this.method = method;
    this.target = target;
    this.requestHeaders = headers;
    if (authority) this.host = withoutUser(authority).toLowerCase() || this.#context.authority;
    const trackingId = headers.get(this.#context.trackingHeader);
    if (trackingId) this.trackingId = decodeText(trackingId);
    const watcher = this.#context.watchBodies?.(this);
    if (watcher !== undefined) this.#watchWith(watcher);
  }

  #watchWith(watcher: BodyWatcher): void {
    const beganMs = this.#startMs - totalMs(this.#setup);
    this.#bodyWatcher = watcher;
    this.requestBody.onPiece = (piece) => watcher.requestData(piece);
    this.responseBody.onPiece = (piece) => watcher.responseData(piece, this.#connection.originChunkMs - beganMs);
  }

  /** Charges headers to the connection until this is reported. False if that takes it over its limit. */
  retain(bytes: number): boolean {
    if (this.#reported) return true;
    this.#retainedBytes += bytes;
    return (this.#connection.retainedBytes += bytes) <= MAX_RETAINED_BYTES;
  }

  /** To be called when the head says that a body follows. */
  expectBody(): void {
    const type = this.requestHeaders.get("content-type") ?? "";
    this.#postsJson = this.method === "POST" && JSON_TYPE.test(type);
    this.requestBody.sampling = this.#postsJson || type.slice(0, FORM.length).toLowerCase() === FORM;
    this.requestBody.digest = 0;
    this.awaitsContinue = this.requestHeaders.get("expect")?.toLowerCase() === "100-continue";
  }

  /** Notes request bytes. Sending ends with the last of them before the response, so a two-way stream has a wait too. */
  sent(nowMs: number): void {
    if (this.responseStartMs === undefined) this.#sentMs = nowMs;
  }

  /** What began as a response was a 1xx, so the wait goes on. */
  interim(status: number): void {
    this.responseStartMs = undefined;
    if (status === 100) this.awaitsContinue = false;
  }

  setResponse(status: number, headers: HeaderBlock): void {
    this.status = status;
    this.responseHeaders = headers;
    this.responseBody.sampling = status >= 400;
    this.#bodyWatcher?.response(status, headers);
    this.readGrpcStatus(headers);
  }

  readGrpcStatus(fields: HeaderBlock): void {
    const text = fields.get("grpc-status");
    if (text !== undefined) this.grpcStatus = /^\d{1,9}$/.test(text) ? Number(text) : GRPC_UNKNOWN;
  }

  /** The response is complete and the request is not. Calls `release` if the upload stalls or goes on for too long. */
  holdForUpload(release: () => void): void {
    let checks = 0;
    let bytes = this.requestBody.bytes;
    this.#uploadTimer = setInterval(() => {
      if (this.requestBody.bytes === bytes || ++checks === UPLOAD_CHECKS) release();
      bytes = this.requestBody.bytes;
    }, UPLOAD_CHECK_MS).unref();
  }

  /** Yields the exchange, once. `failure` counts only if the response is not complete. */
  report(failure: Failure | undefined, nowMs: number): void {
    if (this.#reported) return;
    this.#reported = true;
    this.#connection.retainedBytes -= this.#retainedBytes;
    if (this.#uploadTimer !== undefined) clearInterval(this.#uploadTimer);
    this.requestBody.onPiece = this.responseBody.onPiece = undefined;
    this.#context.onExchange(this.#toExchange(failure, nowMs));
  }

  /** The exchange so far. Its bodies are still being read, so nothing may end their watcher. */
  view(nowMs: number): Exchange {
    this.#counted ??= { sentBytes: 0, receivedBytes: 0 };
    const exchange = this.#toExchange(undefined, nowMs);
    // An answered request stays open only for its upload.
    return { ...exchange, phase: exchange.phase ?? "send", bodyWatcher: undefined };
  }

  #toExchange(failure: Failure | undefined, nowMs: number): Exchange {
    const setup = this.#setup;
    const setupMs = totalMs(setup);
    const endMs = this.responseEndMs ?? nowMs;
    const stillSending = this.responseStartMs === undefined && !this.requestEnded && !this.awaitsContinue;
    const sentMs = Math.max(this.#startMs, stillSending ? endMs : this.#sentMs);
    const answeredMs = Math.max(sentMs, this.responseStartMs ?? endMs);
    const sendMs = sentMs - this.#startMs;
    const waitMs = answeredMs - sentMs;
    const receiveMs = Math.max(0, endMs - answeredMs);
    const connectedMs = setup && this.#context.connectedMs;
    const phase = stillSending ? "send" : this.responseStartMs === undefined ? "wait" : "receive";
    return {
      connectionId: this.#context.connectionId,
      protocol: this.protocol,
      scheme: this.#context.scheme,
      method: this.method,
      host: this.host,
      target: this.target,
      trackingId: this.trackingId,
      requestHeaders: this.requestHeaders,
      status: this.status,
      responseHeaders: this.responseHeaders,
      oldResponse: this.oldResponse,
      grpcStatus: this.grpcStatus,
      requestBytes: this.requestBody.bytes,
      responseBytes: this.responseBody.bytes,
      requestSample: this.#postsJson ? undefined : this.requestBody.sample,
      requestJsonSample: this.#postsJson ? this.requestBody.sample : undefined,
      requestDigest: this.requestEnded ? this.requestBody.digest : undefined,
      responseSample: this.responseBody.sample,
      bodyWatcher: this.#bodyWatcher,
      startedAt: this.#context.wallClock(this.#startMs) - setupMs,
      connectedAt: connectedMs && this.#context.wallClock(connectedMs),
      setup,
      sendMs,
      waitMs,
      receiveMs,
      durationMs: setupMs + sendMs + waitMs + receiveMs,
      failure: this.responseEndMs === undefined ? failure : undefined,
      phase: this.responseEndMs === undefined ? phase : undefined,
      counted: this.#counted,
      call: undefined,
    };
  }
}

function totalMs(setup: Setup | undefined): number {
  return setup === undefined ? 0 : setup.dnsMs + setup.connectMs + setup.tlsMs;
}

function withoutUser(authority: string): string {
  return authority.includes("@") ? authority.slice(authority.lastIndexOf("@") + 1) : authority;
}

function decodeText(latin1: string): string {
  for (let i = 0; i < latin1.length; i++) {
    if (latin1.charCodeAt(i) < 0x80) continue;
    const bytes = Buffer.from(latin1, "latin1");
    return isUtf8(bytes) ? bytes.toString("utf8") : latin1;
  }
  return latin1;
}

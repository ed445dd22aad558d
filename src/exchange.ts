// What the proxy saw of a request or tunnel, raw. `records/finish.ts` makes the record that every output shows.
import type { ErrorCode, Phase, Protocol, Provider, Refusal, TunnelKind } from "./codes.js";
import type { ModelUse } from "./model-use.js";

export * from "./codes.js";
export type { ModelUse };

export interface Failure {
  code: ErrorCode;
  /** One line of cause. It holds no credential. */
  message: string;
}

/** A header or trailer section. Each character of a name or value is one byte from the wire. */
export interface HeaderBlock {
  /** The first value of a field, trimmed. `name` must be in lower case. */
  get(name: string): string | undefined;
  /** All fields in wire order and wire case, without HTTP/2's pseudo-headers. */
  list(): [name: string, value: string][];
}

export const NO_HEADERS: HeaderBlock = { get: () => undefined, list: () => [] };

/** What it took to open an origin connection. */
export interface Setup {
  dnsMs: number;
  connectMs: number;
  /** Zero without TLS. */
  tlsMs: number;
}

/** The failed attempt that a retry follows. */
export interface PreviousAttempt {
  /** Epoch milliseconds. */
  endedAt: number;
  /** The pause that its answer asked for, in `Retry-After` or the like. */
  retryAfterMs: number | undefined;
}

/** What a request means to the API that it calls. */
export interface Call {
  provider: Provider | undefined;
  /** Such as `s3`. Set together with `provider` and `operation`. */
  service: string | undefined;
  /** Such as `PutObject`. */
  operation: string | undefined;
  region: string | undefined;
  /** Method and path with ids collapsed, such as `GET /users/:id`. Set when `operation` is not. */
  route: string | undefined;
  retry: boolean;
  /** Set on a retry, if the attempt before it was seen to fail. */
  previousAttempt: PreviousAttempt | undefined;
  /** Set if this brings the credentials that a 401 asked for: when that 401 began, in epoch milliseconds. */
  challengeStartedAt: number | undefined;
  throttled: boolean;
  refusal: Refusal | undefined;
  /** The status told of success, and then the body of an error. */
  errorInBody: boolean;
  /** The provider's own error code, such as `NoSuchKey`. */
  errorCode: string | undefined;
  requestId: string | undefined;
  modelUse: ModelUse | undefined;
}

export type RequestHead = Pick<Exchange, "method" | "host" | "target" | "requestHeaders">;

export interface BodyFindings {
  error?: { code: string | undefined; throttled: boolean } | undefined;
  /** Set if a successful answer put some of its items off for rate, which is no error. */
  throttleCode?: string | undefined;
  modelUse?: ModelUse;
  /** The answer is a stream, and its last event has passed. A client that hangs up now has lost nothing. */
  finished?: boolean;
}

/**
 * Reads one request's bodies as they pass, without transfer framing and still content-encoded. It must copy what it
 * keeps of a piece.
 */
export interface BodyWatcher {
  requestData(piece: Buffer): void;
  response(status: number, headers: HeaderBlock): void;
  /** `elapsedMs` counts from the exchange's `startedAt`. */
  responseData(piece: Buffer, elapsedMs: number): void;
  /** Called once, by whoever is given the exchange. It never rejects, and does not wait for more traffic. */
  end(): BodyFindings | Promise<BodyFindings>;
}

/**
 * One request and its answer, as seen on the wire. It holds credentials (in `target`, the headers and the samples), so
 * whatever shows or keeps it goes through `records/`.
 */
export interface Exchange {
  connectionId: number;
  protocol: Protocol;
  scheme: "http" | "https";
  /** `-` if the request ended before its first line did. */
  method: string;
  /** Host or `:authority`, in lower case, with its port if it has one and never with a user or password. */
  host: string;
  /** Path and query, as sent. */
  target: string;
  /** Decoded as UTF-8 where it is valid UTF-8. Never empty. */
  trackingId: string | undefined;
  requestHeaders: HeaderBlock;
  /** Of the final response; 0 if none came. */
  status: number;
  responseHeaders: HeaderBlock;
  /** The response was HTTP/1.0, whose connections end unless it says otherwise. */
  oldResponse?: true | undefined;
  grpcStatus: number | undefined;
  /** Body bytes without transfer framing. */
  requestBytes: number;
  responseBytes: number;
  /** The first `SAMPLE_BYTES` of a form request's body. */
  requestSample: Buffer | undefined;
  /** The first `SAMPLE_BYTES` of a POST's body, if that is JSON. */
  requestJsonSample?: Buffer | undefined;
  /** A checksum of the first `DIGEST_BYTES` of the request's body, if that was sent whole. It tells a repeated call. */
  requestDigest: number | undefined;
  /** The first `SAMPLE_BYTES` of the body of a response with status 400 or more, still content-encoded. */
  responseSample: Buffer | undefined;
  bodyWatcher: BodyWatcher | undefined;
  /** Epoch milliseconds at which the first phase began. */
  startedAt: number;
  /** When the client connected, for the first request over TLS. Its handshake with the proxy is in no phase. */
  connectedAt?: number | undefined;
  /** Set on a connection's first request only. */
  setup: Setup | undefined;
  sendMs: number;
  waitMs: number;
  receiveMs: number;
  /** The sum of the set-up and the three phases. */
  durationMs: number;
  /** Set when no complete response came from the origin. */
  failure: Failure | undefined;
  /** Where the exchange stands if it is open, or stood when it was cut short. */
  phase?: Phase | undefined;
  counted?: CountedBytes | undefined;
  /** Set by `cloud/`, before any sink sees the exchange. */
  call: Call | undefined;
}

export const SAMPLE_BYTES = 4096;
export const DIGEST_BYTES = 16_384;

/** Bytes that were carried without being requests. Reported once, when the connection closes. */
export interface Tunnel {
  connectionId: number;
  kind: TunnelKind;
  host: string;
  trackingId: string | undefined;
  /** From the client to the origin. */
  sentBytes: number;
  receivedBytes: number;
  startedAt: number;
  durationMs: number;
  /** Absent where a request on this connection was already charged with it. */
  setup: Setup | undefined;
  /** Set when the origin could not be reached. */
  failure: Failure | undefined;
  /** Set until the origin has been reached. */
  phase?: Phase | undefined;
  counted?: CountedBytes | undefined;
}

/** What has begun and not yet ended, each as it would be reported now, but with no `failure`. */
export interface OpenWork {
  requests: Exchange[];
  tunnels: Tunnel[];
  held: HeldRequest[];
}

/** A request that `-on_full=block` keeps waiting. Inside a tunnel it has not been read. */
export interface HeldRequest {
  connectionId: number;
  host: string;
  trackingId: string | undefined;
  startedAt: number;
  ageMs: number;
}

/**
 * One object for all the views of an open request or tunnel, and for its final report. Whoever counts bytes as they flow
 * notes here how many it has counted. Absent from what was never listed as open.
 */
export interface CountedBytes {
  sentBytes: number;
  receivedBytes: number;
}

/** False when the observer stopped parsing before the request ended: it happened, but its outcome and times are unknown. */
export function isMeasured(exchange: Pick<Exchange, "failure">): boolean {
  return exchange.failure?.code !== "proxy_unobserved";
}

/** No complete response, a `grpc-status` other than OK, status 500 and up, or an error in a successful answer's body. */
export function isError(exchange: Pick<Exchange, "failure" | "grpcStatus" | "status" | "call">): boolean {
  if (exchange.call?.errorInBody) return true;
  if (exchange.failure !== undefined && isMeasured(exchange)) return true;
  return exchange.grpcStatus === undefined ? exchange.status >= 500 : exchange.grpcStatus !== 0;
}

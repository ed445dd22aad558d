// The records that the proxy produces and everything else consumes.

/** Every way a request can fail to get a complete answer. The first word says which side failed. Codes are stable. */
export const ERROR_CODES = [
  "origin_dns",
  "origin_refused",
  "origin_unreachable",
  "origin_connect_timeout",
  "origin_tls",
  "origin_tls_timeout",
  "origin_untrusted",
  "origin_timeout",
  "origin_closed",
  "origin_reset",
  "origin_cancelled",
  "origin_goaway",
  "client_closed",
  "client_reset",
  "client_cancelled",
  "client_timeout",
  "client_malformed",
  "parent_unreachable",
  "parent_refused",
  "proxy_denied",
  "proxy_loop",
  "proxy_overloaded",
  "proxy_shutdown",
  "proxy_internal",
  "proxy_unobserved",
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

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

/** What a request means to the API that it calls. */
export interface Call {
  provider: "aws" | "azure" | "google" | "grpc" | undefined;
  /** Such as `s3`. Set together with `provider` and `operation`. */
  service: string | undefined;
  /** Such as `PutObject`. */
  operation: string | undefined;
  region: string | undefined;
  /** Method and path with ids collapsed, such as `GET /users/:id`. Set when `operation` is not. */
  route: string | undefined;
  retry: boolean;
  throttled: boolean;
  /** The provider's own error code, such as `NoSuchKey`. */
  errorCode: string | undefined;
  requestId: string | undefined;
}

/**
 * One request and its answer, as seen on the wire. It holds credentials (in `target`, the headers and the samples), so
 * whatever shows or keeps it goes through `records/`.
 */
export interface Exchange {
  connectionId: number;
  protocol: "HTTP/1.0" | "HTTP/1.1" | "HTTP/2";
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
  grpcStatus: number | undefined;
  /** Body bytes without transfer framing. */
  requestBytes: number;
  responseBytes: number;
  /** The first `SAMPLE_BYTES` of a form request's body. */
  requestSample: Buffer | undefined;
  /** The first `SAMPLE_BYTES` of the body of a response with status 400 or more, still content-encoded. */
  responseSample: Buffer | undefined;
  /** Epoch milliseconds at which the first phase began. */
  startedAt: number;
  /** Set on a connection's first request only. */
  setup: Setup | undefined;
  sendMs: number;
  waitMs: number;
  receiveMs: number;
  /** The sum of the set-up and the three phases. */
  durationMs: number;
  /** Set when no complete response came from the origin. */
  failure: Failure | undefined;
  /** Set by `cloud/`, before any sink sees the exchange. */
  call: Call | undefined;
}

export const SAMPLE_BYTES = 4096;

/** Bytes that were carried without being requests. Reported once, when the connection closes. */
export interface Tunnel {
  connectionId: number;
  /** Left undecrypted by choice; a protocol that is not HTTP; or what followed an HTTP upgrade. */
  kind: "passthrough" | "opaque" | "upgraded";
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
}

/** Things that happen to the proxy itself. Each is a running total under `<prefix>._proxy`. */
export type ProxyEvent =
  | "unobserved_connections"
  | "unobserved_streams"
  | "failed_client_handshakes"
  | "rejected_connections"
  | "auth_failures"
  | "denied_connections"
  | "would_deny_connections";

/** False when the observer stopped parsing before the request ended: it happened, but its outcome and times are unknown. */
export function isMeasured(exchange: Pick<Exchange, "failure">): boolean {
  return exchange.failure?.code !== "proxy_unobserved";
}

/** No complete response, a `grpc-status` other than OK, or status 500 and up. */
export function isError(exchange: Pick<Exchange, "failure" | "grpcStatus" | "status">): boolean {
  if (exchange.failure !== undefined && isMeasured(exchange)) return true;
  return exchange.grpcStatus === undefined ? exchange.status >= 500 : exchange.grpcStatus !== 0;
}

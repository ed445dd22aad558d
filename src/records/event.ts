// What every output is made from: plain JSON data, redacted, printable and bounded. Times are in milliseconds, rounded
// to the microsecond, and moments count from the epoch. The dashboard's page compiles this file.
import type { ErrorCode, Missed, Phase, Protocol, Provider, ProxyEvent, Refusal, TunnelKind } from "../codes.js";
import type { InputPrices, PromptFacts } from "../model-use.js";

/** The version of a recording. It rises only if an older reader would misread: new fields and events are skipped. */
export const FORMAT = 1;

/** Who made a connection or a call. Only `run` knows. */
export interface Caller {
  process?: string;
  pid?: number;
  step?: string;
}

/** What the records of requests and of tunnels have in common. */
interface Traffic extends Caller {
  /** `startedAt` in ISO 8601. */
  time: string;
  startedAt: number;
  series: string;
  trackingId?: string;
  connectionId: number;
  host: string;
  /** The first on its connection, which alone is charged with the set-up. */
  newConnection: boolean;
  dnsMs: number;
  connectMs: number;
  tlsMs: number;
  durationMs: number;
  error?: ErrorCode;
  errorMessage?: string;
  /** The phase in which it stands, or was cut short. */
  phase?: Phase;
}

/** Set for a call to a language model. A count that the answer did not state is absent. */
export interface ModelCall {
  /** Whose API it is, such as `openai` or `aws.bedrock`. Every model call has this. */
  modelApi?: string;
  modelOperation?: string;
  model?: string;
  /** The answer named the model, and not only the request. */
  modelFromAnswer?: true;
  /** The name in the request, if it is another. */
  requestedModel?: string;
  inputTokens?: number;
  cachedTokens?: number;
  cacheWriteTokens?: number;
  outputTokens?: number;
  reasoningTokens?: number;
  costUsd?: number;
  /** The day of the list prices, or `own`. */
  pricesFrom?: string;
  /** The tokens and the cost include those of another model, such as an advisor. */
  severalModels?: true;
  firstChunkMs?: number;
  firstTokenMs?: number;
  stopReason?: string;
  /** The proxy gave up reading the answer. */
  usageUnread?: true;
  /** The stream ended early, so its counts may be too low. */
  usagePartial?: true;
  /** Of the rate limits that the answer stated, the one nearest to its end. */
  rateLimitUnit?: string;
  rateLimit?: number;
  rateLimitRemaining?: number;
}

/** Which bytes a call read, as HTTP counts them, and the size of the whole object. */
export interface Extent {
  rangeStart?: number;
  rangeEnd?: number;
  objectBytes?: number;
}

/** Of requests, as the answer's headers state it. */
export interface Quota {
  quotaLimit?: number;
  quotaRemaining?: number;
  /** The time in which `quotaLimit` requests may be made. */
  quotaWindowMs?: number;
}

/** What a call is about, and what ties it to others. */
export interface Subject extends Extent, Quota {
  /** Such as `BUCKET/KEY`, a table's name or `NAMESPACE/KIND`. */
  resource?: string;
  /** One of the libraries and tools that advice knows, by the User-Agent. */
  client?: string;
  /** The request names a place in a list, or its answer links to another page. */
  paged?: true;
  conditional?: true;
  /** The origin holds it until there is news, as with a watch. */
  longPoll?: true;
  /** A call for embeddings carried one text. */
  oneInput?: true;
  /** The origin ends the connection after its answer, unasked. */
  originCloses?: true;
  /** For a connection's first call: from the client's connecting until `startedAt`, which is in no phase. */
  clientSetupMs?: number;
}

/** What findings need to know of the parts that redaction hides. Present only where a record may be analysed. */
export interface Facts extends Subject, PromptFacts, Partial<InputPrices> {
  /** Equal for two reads, or two fetches of a credential, that ask for the same. Its key is never written. */
  requestHash?: number;
  /** Equal for two answers to one request that have the same size, ETag and checksum header. */
  answerHash?: number;
  fetchesCredential?: true;
  /** For a retry: when the attempt before it failed, and the pause which that asked for. */
  previousAttemptEndedAt?: number;
  retryAfterMs?: number;
  /** The answer redirects to a URL that the client could have known. S3 names the bucket's region in it. */
  redirect?: true;
  bucketRegion?: string;
  /** The answer is large text: a stored object, or sent to a client that did or did not offer to take it compressed. */
  uncompressed?: "stored" | "offered" | "not_offered";
}

export interface RequestRecord extends Traffic, ModelCall, Facts {
  type: "request";
  protocol: Protocol;
  method: string;
  /** Absolute. */
  url: string;
  /** 0 if no response came. */
  status: number;
  grpcStatus?: number;
  requestBytes: number;
  responseBytes: number;
  sendMs: number;
  waitMs: number;
  receiveMs: number;
  /** Counted under `errors`. */
  failed: boolean;
  provider?: Provider;
  service?: string;
  operation?: string;
  region?: string;
  route?: string;
  retry: boolean;
  /** It brings the credentials that a 401 from this host asked for. This is that request's `startedAt`. */
  challengeStartedAt?: number;
  throttled: boolean;
  refusal?: Refusal;
  providerError?: string;
  requestId?: string;
}

export interface TunnelRecord extends Traffic {
  type: "tunnel";
  kind: TunnelKind;
  sentBytes: number;
  receivedBytes: number;
}

export type TrafficRecord = RequestRecord | TunnelRecord;

/** For the library, the HAR and the dashboard's details. */
export interface DetailedRecord extends RequestRecord {
  requestHeaders?: [string, string][];
  responseHeaders?: [string, string][];
}

export interface MissedEvent extends Missed {
  type: "missed";
  at: number;
  connections: number;
}

export interface CountEvent {
  type: "count";
  at: number;
  name: ProxyEvent | "client_connections";
}

/** A recording's first line: the command starts. Its command line is left out, since that may hold a password. */
export interface StartEvent {
  type: "recording";
  format: number;
  version: string;
  at: number;
  captured: boolean;
  /** The user's own `no_proxy` entries. */
  exclusions: string[];
}

/** A recording's last line. What the command's sockets still held when it ended comes before it. */
export interface EndEvent {
  type: "end";
  wallMs: number;
  exitCode: number;
  signal?: string;
}

/** Some turns of the proxy's event loop: how long they took, and how long sockets waited for them, summed over sockets. */
export interface BusyEvent {
  type: "busy";
  startedAt: number;
  endedAt: number;
  busyMs: number;
  waitedMs: number;
}

/** Since the command began: the CPU time of its processes, and how long they waited for a core. */
export interface CpuEvent {
  type: "cpu";
  at: number;
  cpuMs: number;
  queuedMs?: number;
}

export type RunEvent =
  | BusyEvent
  | StartEvent
  | EndEvent
  | { type: "interrupt"; at: number }
  | CpuEvent
  | { type: "process"; pid: number; process: string; startedAt: number; endedAt?: number };

export type Event = TrafficRecord | MissedEvent | CountEvent | RunEvent;

/** False when the observer stopped parsing before the request ended: it happened, but its outcome and times are unknown. */
export function isTimed({ error }: Pick<RequestRecord, "error">): boolean {
  return error !== "proxy_unobserved";
}

export function endOf({ startedAt, durationMs }: Pick<Traffic, "startedAt" | "durationMs">): number {
  return startedAt + durationMs;
}

export const toMicrosecond = (ms: number = 0): number => Math.round(ms * 1000) / 1000;

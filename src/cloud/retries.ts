// Whether a request is another attempt at an earlier one: by the client's own mark, or else by what came before it.
import { lruCache } from "../cache.js";
import { type Call, type Exchange, isMeasured } from "../exchange.js";
import { type AttemptUpdate, type FailedAttempt, FailedAttempts } from "./attempts.js";
import { invitesRetry, retryAfterMs } from "./outcome.js";

const MAX_ENTRIES = 20_000;
const AWS_ATTEMPT = /(?:^|[\s;])attempt=(\d+)/;
const GOOGLE_ATTEMPT = /\bgccl-attempt-count\/(\d+)/;
const GOOGLE_INVOCATION = /\bgccl-invocation-id\/(\S+)/;
/** These tell apart the pieces of one transfer, which share an id and a URL. */
const RANGE_HEADERS = ["range", "x-ms-range", "content-range"];
/** These tell apart calls even where their bodies were not seen. */
const BODY_HEADERS = ["content-md5", "x-amz-content-sha256", "amz-sdk-invocation-id", "idempotency-key"];
/** These tell apart calls that share a URL, and stay the same from one attempt to the next. */
const CALL_HEADERS = ["content-length", "x-amz-target", "x-amz-copy-source", ...BODY_HEADERS];
/** Schemes in which the server answers the first credentials with a second challenge. */
const MANY_STEPS = /^(?:NTLM|Negotiate|SCRAM-)/i;

/** Longer than the first pauses of the SDKs; Azure Storage's, at up to 27 s, are the longest. */
const SOON_MS = 30_000;
/** A client that backs off may pause this many times as long as it did last time. */
const BACKOFF_FACTOR = 3;
const MAX_PAUSE_MS = 3_600_000;
const NOTICE_MS = 50;
/** Times are sums of phases, and so a little inexact. */
const ROUNDING_MS = 0.01;

/** 52 bits from two rounds of FNV-1a. Numbers are kept in place of text, as a URL may hold a signature. */
function hash(text: string): number {
  let low = 0x811c9dc5;
  let high = 0x2545f491;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    low = Math.imul(low ^ code, 0x01000193);
    high = Math.imul(high ^ code, 0x5bd1e995);
  }
  return (high >>> 12) * 2 ** 32 + (low >>> 0);
}

/** How many attempts came before this one, if the client says. */
function statedRetries({ requestHeaders: headers }: Exchange, { provider }: Call): number | undefined {
  const aws = headers.get("amz-sdk-request");
  if (aws !== undefined) return Number(AWS_ATTEMPT.exec(aws)?.[1] ?? 1) - 1;
  const google = headers.get("x-goog-api-client");
  const attempt = google && GOOGLE_ATTEMPT.exec(google)?.[1];
  if (attempt) return Number(attempt) - 1;
  const count = headers.get(provider === "grpc" ? "grpc-previous-rpc-attempts" : "x-stainless-retry-count");
  return count === undefined ? undefined : Number(count);
}

/** The id that a client gives to all attempts at one call. Google's Node.js and Python libraries send only this. */
function invocationId({ requestHeaders: headers }: Exchange): string | undefined {
  const google = headers.get("x-goog-api-client");
  return (google && GOOGLE_INVOCATION.exec(google)?.[1]) || headers.get("x-ms-client-request-id") || undefined;
}

function identityOf({ method, host, target, requestHeaders }: Exchange): string {
  // Azure Storage retries reads at the account's secondary host.
  let identity = `${method} ${host.replace("-secondary.", ".")} ${target}`;
  for (const name of RANGE_HEADERS) identity += ` ${requestHeaders.get(name) ?? ""}`;
  return identity;
}

function callKey(exchange: Exchange): number {
  let identity = `${exchange.trackingId ?? ""} ${identityOf(exchange)}`;
  for (const name of CALL_HEADERS) identity += ` ${exchange.requestHeaders.get(name) ?? ""}`;
  return hash(identity);
}

/** False if too little of the request was seen to tell it from any other, as when its origin could not be reached. */
function isRecognisable(exchange: Exchange): boolean {
  const { method, target, status, requestBytes, requestHeaders: headers } = exchange;
  if (method === "-" || (method === "CONNECT" && target === "")) return false;
  if (status !== 0 || requestBytes > 0) return true;
  const hasBody = Number(headers.get("content-length")) > 0 || headers.get("transfer-encoding") !== undefined;
  return !hasBody || invocationId(exchange) !== undefined || BODY_HEADERS.some((name) => headers.get(name));
}

function isChallenge({ status, responseHeaders }: Exchange): boolean {
  return status === 401 && responseHeaders.get("www-authenticate") !== undefined;
}

/** A registry's client draws the challenge with `GET /v2/`, and answers it in the request that it really wants. */
function challengeKey({ trackingId, method, host, target }: Exchange, { provider, operation }: Call): number {
  const request = provider === "oci" && operation !== "GetToken" ? "" : `${method} ${target}`;
  return hash(`challenge ${trackingId ?? ""} ${host} ${request}`);
}

/** It is kept like a failure, with a hash of the refused credentials in place of the body's. */
function challengeOf(exchange: Exchange, call: Call): FailedAttempt {
  const credentials = exchange.requestHeaders.get("authorization");
  const digest = credentials === undefined ? undefined : hash(credentials);
  return { ...failedAttempt(exchange, undefined), call: challengeKey(exchange, call), digest };
}

/** A form's boundary and the signatures between S3's chunks are made anew for each attempt. */
function steadyDigest({ requestDigest, requestHeaders: headers }: Exchange): number | undefined {
  const changes =
    headers.get("content-type")?.startsWith("multipart/") ||
    headers.get("x-amz-content-sha256")?.startsWith("STREAMING-AWS4");
  return changes ? undefined : requestDigest;
}

/** How long before an attempt's end, as the proxy saw it, the client may have begun the next. */
function headStartMs({ status, failure, receiveMs, durationMs }: Exchange): number {
  // It need not read an error's body.
  if (status >= 400) return receiveMs;
  // A client that gives up closes one connection and opens another, which the proxy may notice in either order.
  return failure?.code.startsWith("client_") ? Math.min(NOTICE_MS, durationMs / 2) : 0;
}

/** GitHub states when its limit starts afresh, in epoch seconds, and its clients wait until then. */
function untilResetMs({ responseHeaders: headers }: Exchange, nowAt: number): number {
  if (headers.get("x-ratelimit-remaining") !== "0") return 0;
  return Math.max(0, Number(headers.get("x-ratelimit-reset")) * 1000 - nowAt) || 0;
}

function failedAttempt(exchange: Exchange, previous: FailedAttempt | undefined): FailedAttempt {
  const endedAt = exchange.startedAt + exchange.durationMs;
  const askedMs = retryAfterMs(exchange.responseHeaders, endedAt);
  const lastPauseMs = previous === undefined ? 0 : exchange.startedAt - previous.endedAt;
  const pauseMs = (askedMs ?? untilResetMs(exchange, endedAt)) + Math.max(SOON_MS, lastPauseMs * BACKOFF_FACTOR);
  return {
    call: callKey(exchange),
    digest: steadyDigest(exchange),
    startedAt: exchange.startedAt,
    endedAt,
    retryAfterMs: askedMs,
    retryFrom: endedAt - headStartMs(exchange) - ROUNDING_MS,
    retryUntil: endedAt + Math.min(pauseMs, MAX_PAUSE_MS),
  };
}

export class RetryDetector {
  /** By id: whether it has been seen on different requests. */
  readonly #shared = lruCache<number, boolean>(MAX_ENTRIES);
  /** By id and request: whether its latest answer invited a retry. */
  readonly #failed = lruCache<number, boolean>(MAX_ENTRIES);
  readonly #attempts = new FailedAttempts();
  readonly #tell: ((news: AttemptUpdate) => void) | undefined;

  /** `tell` gets what the detectors of other workers must `learn`, since a retry may reach any of them. */
  constructor(tell?: (news: AttemptUpdate) => void) {
    this.#tell = tell;
  }

  learn(news: AttemptUpdate): void {
    this.#attempts.apply(news);
  }

  /** Sets `retry`, `previousAttempt` and `challengeStartedAt` of a call whose outcome is known. */
  mark(exchange: Exchange, call: Call): void {
    const stated = statedRetries(exchange, call);
    if (stated === undefined && !isRecognisable(exchange)) return;
    call.challengeStartedAt = this.#takeChallenge(exchange, call)?.startedAt;
    const answersChallenge = call.challengeStartedAt !== undefined;
    if (isChallenge(exchange)) this.#note({ kind: "failed", attempt: challengeOf(exchange, call) });
    const failed = isMeasured(exchange) && invitesRetry(exchange, call);
    const isFirst = stated === 0 || answersChallenge;
    const previous = isFirst ? undefined : this.#takePrevious(exchange, stated === undefined);
    const repeats = stated === undefined ? this.#repeatsId(exchange, failed) || previous !== undefined : stated > 0;
    call.retry = repeats && !answersChallenge;
    if (call.retry && previous !== undefined) {
      call.previousAttempt = { endedAt: previous.endedAt, retryAfterMs: previous.retryAfterMs };
    }
    if (failed) this.#note({ kind: "failed", attempt: failedAttempt(exchange, previous) });
  }

  /** The earlier 401 that asked for this request's credentials. Each is answered once. */
  #takeChallenge(exchange: Exchange, call: Call): FailedAttempt | undefined {
    if (!this.#attempts.mayHold(exchange.startedAt)) return undefined;
    const credentials = exchange.requestHeaders.get("authorization");
    if (credentials === undefined) return undefined;
    const isRefused = exchange.status === 401 && !MANY_STEPS.test(credentials);
    // New credentials that are refused like the old have mended nothing, and the same ones answer nothing.
    const isAnswered = ({ digest }: FailedAttempt): boolean =>
      digest === undefined || (!isRefused && digest !== hash(credentials));
    const attempt = this.#attempts.find(challengeKey(exchange, call), exchange.startedAt, isAnswered);
    if (attempt !== undefined) this.#note({ kind: "retried", attempt });
    return attempt;
  }

  /** A failure explains one retry, and no more: what follows that is a poll. */
  #takePrevious(exchange: Exchange, mayBeTwin: boolean): FailedAttempt | undefined {
    // A twin may still be shaking hands when its sibling fails.
    const beganAt = (mayBeTwin && exchange.connectedAt) || exchange.startedAt;
    if (!this.#attempts.mayHold(beganAt)) return undefined;
    const digest = steadyDigest(exchange);
    const hasSameBody = (earlier: FailedAttempt): boolean =>
      digest === undefined || earlier.digest === undefined || digest === earlier.digest;
    const attempt = this.#attempts.find(callKey(exchange), beganAt, hasSameBody);
    if (attempt !== undefined) this.#note({ kind: "retried", attempt });
    return attempt;
  }

  #note(news: AttemptUpdate): void {
    this.#attempts.apply(news);
    this.#tell?.(news);
  }

  #repeatsId(exchange: Exchange, failsNow: boolean): boolean {
    const id = invocationId(exchange);
    if (id === undefined) return false;
    const idKey = hash(id);
    const requestKey = hash(`${id} ${identityOf(exchange)} ${exchange.requestHeaders.get("content-length") ?? ""}`);
    const failed = this.#failed.get(requestKey);
    const idSeen = this.#shared.get(idKey);
    const shared = idSeen === true || (idSeen === false && failed === undefined);
    this.#shared.set(idKey, shared);
    this.#failed.set(requestKey, failsNow);
    // A client that gives one id to all its requests, as the Azure CLI does, repeats a request when it polls.
    return failed !== undefined && (failed || !shared);
  }
}

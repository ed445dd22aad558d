// What the answer says: the provider's error code, whether it throttled or invites a retry, and its id for the request.
import type { Call, Exchange, HeaderBlock, Refusal } from "../exchange.js";
import { GRPC_RESOURCE_EXHAUSTED, grpcErrorCode } from "./grpc.js";
import type { Request } from "./request.js";
import { sampleText } from "./sample.js";
import { accept } from "./text.js";

type Provider = Call["provider"];

const THROTTLE_CODES = new Set([
  // AWS
  "BandwidthLimitExceeded",
  "EC2ThrottledException",
  "LimitExceededException",
  "PriorRequestNotComplete",
  "ProvisionedThroughputExceededException",
  "RequestLimitExceeded",
  "RequestThrottled",
  "RequestThrottledException",
  "SlowDown",
  "ThrottledException",
  "Throttling",
  "ThrottlingException",
  "TooManyRequestsException",
  "TransactionInProgressException",
  // Azure
  "ServerBusy",
  // Google
  "RATE_LIMIT_EXCEEDED",
  "rateLimitExceeded",
  "userRateLimitExceeded",
  "RESOURCE_EXHAUSTED",
  // Model APIs
  "rate_limit_error",
  "rate_limit_exceeded",
  "too_many_requests",
]);

/** Many of these come with status 429, but calling less often does not help. */
const REFUSAL_CODES = new Map<string, Refusal>([
  ["insufficient_quota", "billing"],
  ["billing_hard_limit_reached", "billing"],
  ["billing_not_active", "billing"],
  ["billing_error", "billing"],
  ["exceeded_current_quota_error", "billing"],
  ["BILLING_DISABLED", "billing"],
  ["billingNotEnabled", "billing"],
  ["overloaded_error", "overloaded"],
  ["engine_overloaded", "overloaded"],
  ["engine_overloaded_error", "overloaded"],
  ["server_is_overloaded", "overloaded"],
  ["service_tier_capacity_exceeded", "overloaded"],
  ["NoCapacity", "overloaded"],
]);
const REFUSAL_STATUSES: Record<number, Refusal> = { 402: "billing", 529: "overloaded" };
/** Anthropic and Gemini have no code of their own for these. */
const REFUSAL_MESSAGES: Record<string, [RegExp, Refusal]> = {
  "anthropic 400": [/credit balance is too low/, "billing"],
  "google 503": [/model is overloaded/, "overloaded"],
};

/** Of the failures inside a successful answer, those that are the server's own. */
const SERVER_FAULT = /internal|unavailable|time_?out|server_?error|api_error|stream_?error|^5\d\d$/i;
/** AWS's SDKs retry these, though they come with a status below 500. */
const TRANSIENT_CODES = new Set(["RequestTimeout", "RequestTimeoutException", "RequestTimeTooSkewed", "BadDigest"]);
const NEVER_IMPLEMENTED = new Set([501, 505]);
/** DEADLINE_EXCEEDED, ABORTED, INTERNAL and UNAVAILABLE. */
const TRANSIENT_GRPC = new Set([4, 10, 13, 14]);
const DECIMAL = /^\d{1,10}(?:\.\d{1,20})?$/;

const CODE = /^[A-Za-z][\w.-]{0,79}$/;
const REQUEST_ID = /^[\w.:+/=-]{1,256}$/;

const XML_START = /^(?:\xef\xbb\xbf)?\s*</;
// Patterns rather than parsers, because a sample may end anywhere. Each needs its code's closing delimiter.
const XML_CODE = /<Code>\s{0,40}([^<\s]{1,200})\s{0,40}</;
const jsonField = (name: string): RegExp => new RegExp(`"${name}"\\s{0,8}:\\s{0,8}"([^"]{1,300})"`);
const AWS_TYPE = jsonField("__type");
const GOOGLE_REASON = jsonField("reason");
const GOOGLE_STATUS = jsonField("status");
const PLAIN_CODE = jsonField("[Cc]ode");
const OAUTH_ERROR = jsonField("error");
/** Anthropic's errors have a second `type`, which is just "error". */
const ERROR_TYPE = /"type"\s{0,8}:\s{0,8}"(?!error")([^"]{1,300})"/;
/** In order of preference. */
const JSON_CODES: Partial<Record<NonNullable<Provider>, RegExp[]>> = {
  aws: [AWS_TYPE, PLAIN_CODE, OAUTH_ERROR],
  azure: [PLAIN_CODE],
  google: [GOOGLE_REASON, GOOGLE_STATUS, OAUTH_ERROR],
  grpc: [],
  openai: [PLAIN_CODE, ERROR_TYPE],
  anthropic: [ERROR_TYPE],
};
const ANY_JSON_CODE = [AWS_TYPE, GOOGLE_REASON, PLAIN_CODE];

/** The key `__type` as a CBOR text string (RFC 8949, 3.1): a length in the initial byte, then the text. */
const CBOR_TYPE_KEY = "\x66__type";
const CBOR_TEXT = 0x60;
const CBOR_LENGTH_FOLLOWS = 24;

/** From `namespace#Code`, `Code:documentation-url` or `Code;Sender`. */
export function bareCode(text: string | undefined): string | undefined {
  const qualified = text?.split(/[:;,]/, 1)[0];
  return accept(qualified?.slice(qualified.indexOf("#") + 1), CODE);
}

function cborType(body: string): string | undefined {
  const key = body.indexOf(CBOR_TYPE_KEY);
  if (key === -1) return undefined;
  let at = key + CBOR_TYPE_KEY.length;
  let length = body.charCodeAt(at++) - CBOR_TEXT;
  if (length === CBOR_LENGTH_FOLLOWS) length = body.charCodeAt(at++);
  else if (length > CBOR_LENGTH_FOLLOWS) return undefined;
  return length > 0 && at + length <= body.length ? body.slice(at, at + length) : undefined;
}

export function xmlCode(body: string): string | undefined {
  return bareCode(XML_CODE.exec(body)?.[1]);
}

function bodyCode({ responseSample, responseHeaders }: Exchange, provider: Provider): string | undefined {
  if (responseSample === undefined) return undefined;
  // The error pages of ordinary sites are not worth inflating.
  if (provider === undefined && responseHeaders.get("content-type")?.startsWith("text/html")) return undefined;
  const body = sampleText(responseSample, responseHeaders);
  if (XML_START.test(body)) return xmlCode(body);
  for (const pattern of (provider && JSON_CODES[provider]) ?? ANY_JSON_CODE) {
    const code = bareCode(pattern.exec(body)?.[1]);
    if (code !== undefined) return code;
  }
  return bareCode(cborType(body));
}

export function errorCodeOf(exchange: Exchange, provider: Provider): string | undefined {
  if (exchange.grpcStatus !== undefined) return grpcErrorCode(exchange.grpcStatus);
  if (exchange.status < 400) return undefined;
  const headers = exchange.responseHeaders;
  const stated =
    bareCode(headers.get("x-amzn-query-error")) ??
    bareCode(headers.get("x-amzn-errortype")) ??
    bareCode(headers.get("x-ms-error-code"));
  if (stated !== undefined) return stated;
  const code = bodyCode(exchange, provider);
  // In the body of an unknown API such a field may hold anything, so only a code that is known here is kept.
  const isKnown = code !== undefined && (THROTTLE_CODES.has(code) || REFUSAL_CODES.has(code));
  return provider !== undefined || isKnown ? code : undefined;
}

function bodySays({ responseSample, responseHeaders }: Exchange, words: RegExp): boolean {
  return responseSample !== undefined && words.test(sampleText(responseSample, responseHeaders));
}

export function refusalOf(exchange: Exchange, provider: Provider, errorCode: string | undefined): Refusal | undefined {
  if (exchange.status < 400 && errorCode === undefined) return undefined;
  const [words, meaning] = REFUSAL_MESSAGES[`${provider} ${exchange.status}`] ?? [];
  if (words !== undefined && bodySays(exchange, words)) return meaning;
  return REFUSAL_CODES.get(errorCode ?? "") ?? REFUSAL_STATUSES[exchange.status];
}

/** Lambda answers with 200 when the function itself has failed. */
export function functionError({ status, responseHeaders }: Exchange, provider: Provider): string | undefined {
  return provider === "aws" && status === 200 ? bareCode(responseHeaders.get("x-amz-function-error")) : undefined;
}

export function isThrottleCode(code: string): boolean {
  return THROTTLE_CODES.has(code);
}

/** GitHub, and the servers that follow it, refuse with 403. Its secondary limits may come with no header. */
function isRateLimit403(exchange: Exchange, provider: Provider): boolean {
  const headers = exchange.responseHeaders;
  if ((headers.get("x-ratelimit-remaining") ?? headers.get("ratelimit-remaining")) === "0") return true;
  return headers.get("retry-after") !== undefined || (provider === "github" && bodySays(exchange, /rate limit/i));
}

export function isThrottled(exchange: Exchange, provider: Provider, errorCode: string | undefined): boolean {
  if (exchange.status === 429 || exchange.grpcStatus === GRPC_RESOURCE_EXHAUSTED) return true;
  if (exchange.status === 403 && isRateLimit403(exchange, provider)) return true;
  if (errorCode === undefined) return false;
  // A service that has moved on from the query protocol gives two codes, and only the newer may be a known one.
  return THROTTLE_CODES.has(errorCode) || THROTTLE_CODES.has(newerCode(exchange) ?? "");
}

function newerCode(exchange: Exchange): string | undefined {
  const headers = exchange.responseHeaders;
  if (headers.get("x-amzn-query-error") === undefined) return undefined;
  return bareCode(headers.get("x-amzn-errortype")) ?? bodyCode(exchange, "aws");
}

/** Whether the same request might do better another time. */
export function invitesRetry({ status, grpcStatus, failure, responseHeaders }: Exchange, call: Call): boolean {
  if (call.throttled || call.refusal === "overloaded" || TRANSIENT_CODES.has(call.errorCode ?? "")) return true;
  if (call.errorInBody) return call.errorCode === undefined || SERVER_FAULT.test(call.errorCode);
  if (status >= 500) return !NEVER_IMPLEMENTED.has(status);
  if (status >= 400) return status === 408 || status === 429 || responseHeaders.get("x-should-retry") === "true";
  if (failure === undefined) return grpcStatus !== undefined && TRANSIENT_GRPC.has(grpcStatus);
  // A client that leaves an answer with no stated end may have had enough, and come back to poll.
  return !failure.code.startsWith("client_") || status === 0 || responseHeaders.get("content-length") !== undefined;
}

/** The pause that an answer asks for. `nowAt` is the epoch time at which it came. */
export function retryAfterMs(headers: HeaderBlock, nowAt: number): number | undefined {
  const exact = headers.get("retry-after-ms") ?? headers.get("x-ms-retry-after-ms");
  if (exact !== undefined && DECIMAL.test(exact)) return Number(exact);
  const text = headers.get("retry-after");
  if (text === undefined) return undefined;
  if (DECIMAL.test(text)) return Number(text) * 1000;
  // A date is by the origin's clock (RFC 9110, 10.2.3), which need not agree with ours.
  const pauseMs = text.endsWith(" GMT") ? Date.parse(text) - (Date.parse(headers.get("date") ?? "") || nowAt) : NaN;
  return Number.isNaN(pauseMs) ? undefined : Math.max(0, pauseMs);
}

export function requestIdOf(request: Request): string | undefined {
  const headers = request.exchange.responseHeaders;
  const id = headers.get("x-amzn-requestid") ?? headers.get("x-amz-request-id") ?? headers.get("x-ms-request-id");
  if (id !== undefined) return accept(id, REQUEST_ID);
  const uploadId = headers.get("x-guploader-uploadid");
  return uploadId === undefined || isUploadSession(request, uploadId) ? undefined : accept(uploadId, REQUEST_ID);
}

/** In a resumable upload, Google's id for the request is also the session's, with which anyone can write to it. */
function isUploadSession({ query, headers, exchange }: Request, id: string): boolean {
  if (/upload_id|resumable/i.test(query) || exchange.target.includes(id)) return true;
  return [...headers.list(), ...exchange.responseHeaders.list()].some(
    ([name, value]) => /^x-goog-(?:upload-|resumable)/i.test(name) || (value !== id && value.includes(id)),
  );
}

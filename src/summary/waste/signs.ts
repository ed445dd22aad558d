// Sorts each call by the waste that it may be. A call is of one kind at most, so no time is counted twice.
import { isError } from "../../exchange.js";
import type { Exchange } from "../../exchange.js";
import { Repeats } from "./repeats.js";

export type Sign = "credentials" | "repeated_read" | "early_retry" | "redirect" | "uncompressed";

const REDIRECTS = new Set([301, 302, 307, 308]);
const LARGE_BYTES = 100_000;
const TEXT = /^(?:text\/(?!event-stream)|application\/[\w.+-]*(?:json|xml|yaml|javascript|csv)[\d.-]*(?:;|$))/i;
const OBJECT_STORES = new Set(["s3", "storage", "blob"]);
/** A client's timer starts when it has the answer's head, and may fire a little early. */
const EARLY_SHARE = 0.9;
const EARLY_MS = 20;

export class Signs {
  readonly #repeats = new Repeats();

  /** `plain` is a call that succeeded and shows no sign; `failed` is any other. */
  of(exchange: Exchange): Sign | "plain" | "failed" {
    const succeeded = exchange.status >= 200 && exchange.status < 300 && !isError(exchange);
    const repeat = succeeded ? this.#repeats.kindOf(exchange) : undefined;
    if (isEarlyRetry(exchange)) return "early_retry";
    if (!succeeded) return isAvoidableRedirect(exchange) ? "redirect" : "failed";
    return repeat ?? (isLargeText(exchange) ? "uncompressed" : "plain");
  }
}

/** What decides the advice. For a redirect, it is the bucket's region if S3 names one. */
export function detailOf(sign: Sign, { call, requestHeaders, responseHeaders }: Exchange): string | undefined {
  if (sign === "redirect") return /^[a-z\d-]{1,30}$/.exec(responseHeaders.get("x-amz-bucket-region") ?? "")?.[0];
  if (sign !== "uncompressed") return undefined;
  if (OBJECT_STORES.has(call?.service ?? "") && /get|download/i.test(call?.operation ?? "")) return "stored";
  return /gzip|br|zstd|deflate/i.test(requestHeaders.get("accept-encoding") ?? "") ? "offered" : "not_offered";
}

function isEarlyRetry({ call, startedAt }: Exchange): boolean {
  const previous = call?.previousAttempt;
  if (!previous?.retryAfterMs) return false;
  return Math.max(0, startedAt - previous.endedAt) < previous.retryAfterMs * EARLY_SHARE - EARLY_MS;
}

/** Not one to a signed URL, as registries and release downloads send: the client cannot know that beforehand. */
function isAvoidableRedirect({ status, target, responseHeaders }: Exchange): boolean {
  if (!REDIRECTS.has(status)) return false;
  const query = responseHeaders.get("location")?.split("?")[1];
  return query === undefined || query === target.split("?")[1];
}

function isLargeText({ responseBytes, responseHeaders }: Exchange): boolean {
  return (
    responseBytes >= LARGE_BYTES &&
    (responseHeaders.get("content-encoding") ?? "identity") === "identity" &&
    TEXT.test(responseHeaders.get("content-type") ?? "")
  );
}

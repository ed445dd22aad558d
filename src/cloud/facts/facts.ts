// Derives what findings need from a request's raw form, which they never see.
import { hash } from "node:crypto";
import { crc32 } from "node:zlib";
import { DIGEST_BYTES } from "../../exchange.js";
import type { Exchange } from "../../exchange.js";
import { toMicrosecond } from "../../records/event.js";
import type { Facts } from "../../records/event.js";
import { modelFacts } from "../models/prompt.js";
import { subjectOf } from "../resources/subject.js";
import { credentialAskedBy } from "./credentials.js";

/** AWS reads by POST too. */
const READ_OPERATION = /^(?:Get(?!Random|Records)|BatchGet|Describe|List|Query$|Scan$)/;
const REQUEST_HEADERS = ["range", "x-ms-range", "x-amz-target", "accept", "cookie", "x-api-key"];
const ANSWER_HEADERS = ["etag", "last-modified", "x-amz-crc32"];
/** These differ for each request. Any other credential may stand for another user, who gets another answer. */
const SIGNATURE = /^(?:AWS4?[ -]|GOOG4-|SharedKey|type%3d)/i;
const REDIRECTS = new Set([301, 302, 307, 308]);
const LARGE_BYTES = 100_000;
const TEXT = /^(?:text\/(?!event-stream)|application\/[\w.+-]*(?:json|xml|yaml|javascript|csv)[\d.-]*(?:;|$))/i;
const OBJECT_STORES = new Set(["s3", "storage", "blob"]);

export function factsOf(exchange: Exchange, hashKey: string): Facts {
  const credential = credentialAskedBy(exchange);
  const asked = credential ?? (isRead(exchange) ? identityOf(exchange) : undefined);
  const previous = exchange.call?.previousAttempt;
  const redirect = isAvoidableRedirect(exchange) || undefined;
  const region = redirect && exchange.responseHeaders.get("x-amz-bucket-region");
  // Without the key, a guessed secret cannot be tested against any part of this.
  const digest = asked && hash("sha256", hashKey + asked);
  return {
    requestHash: digest ? parseInt(digest.slice(0, 12), 16) : undefined,
    answerHash: digest && credential === undefined ? answerOf(exchange, digest.slice(12, 24)) : undefined,
    fetchesCredential: credential !== undefined || undefined,
    previousAttemptEndedAt: previous && toMicrosecond(previous.endedAt),
    retryAfterMs: previous?.retryAfterMs && toMicrosecond(previous.retryAfterMs),
    redirect,
    bucketRegion: region && /^[a-z\d-]{1,30}$/.exec(region)?.[0],
    uncompressed: isLargeText(exchange) ? whyUncompressed(exchange) : undefined,
    ...subjectOf(exchange),
    ...(exchange.call?.modelUse && modelFacts(exchange.call.modelUse, hashKey)),
  };
}

function isRead({ method, call, requestBytes }: Exchange): boolean {
  if (method === "GET" || method === "HEAD") return true;
  return call?.provider === "aws" && requestBytes <= DIGEST_BYTES && READ_OPERATION.test(call.operation ?? "");
}

function identityOf({ method, host, target, requestDigest, requestHeaders }: Exchange): string {
  const user = requestHeaders.get("authorization") ?? "";
  let text = `${method} ${host} ${target} ${requestDigest} ${SIGNATURE.test(user) ? "" : user}`;
  for (const name of REQUEST_HEADERS) text += `\n${requestHeaders.get(name) ?? ""}`;
  return text;
}

/** Bodies are not read, so this is all that is known of an answer. The salt hides the checksums of its body. */
function answerOf({ responseBytes, responseHeaders }: Exchange, salt: string): number {
  let text = salt + responseBytes;
  for (const name of ANSWER_HEADERS) text += `\n${responseHeaders.get(name) ?? ""}`;
  return crc32(text);
}

/** Not one to a signed URL, as registries and release downloads send: the client cannot know that beforehand. */
function isAvoidableRedirect({ status, target, responseHeaders }: Exchange): boolean {
  if (!REDIRECTS.has(status)) return false;
  const location = responseHeaders.get("location");
  // A resumable upload answers each chunk with a 308 that leads nowhere.
  if (location === undefined) return status !== 308;
  const query = location.split("?")[1];
  return query === undefined || query === target.split("?")[1];
}

function isLargeText({ responseBytes, responseHeaders }: Exchange): boolean {
  return (
    responseBytes >= LARGE_BYTES &&
    (responseHeaders.get("content-encoding") ?? "identity") === "identity" &&
    TEXT.test(responseHeaders.get("content-type") ?? "")
  );
}

function whyUncompressed({ call, requestHeaders }: Exchange): Facts["uncompressed"] {
  if (OBJECT_STORES.has(call?.service ?? "") && /get|download/i.test(call?.operation ?? "")) return "stored";
  return /gzip|br|zstd|deflate/i.test(requestHeaders.get("accept-encoding") ?? "") ? "offered" : "not_offered";
}

// Tells a call that asks again for what the command already has. It keeps checksums, and no text of any request.
import { crc32 } from "node:zlib";
import { LRUCache } from "lru-cache";
import { DIGEST_BYTES } from "../../exchange.js";
import type { Exchange } from "../../exchange.js";
import { credentialAskedBy } from "./credentials.js";

const MAX_REMEMBERED = 10_000;
/** After this, a credential may have been near its end. */
const CREDENTIAL_MS = 60_000;
/** A command that makes no call for this long, and then only asks the same again, is polling. */
const PAUSE_MS = 100;
/** AWS reads by POST too. */
const READ_OPERATION = /^(?:Get(?!Random|Records)|BatchGet|Describe|List|Query$|Scan$)/;
const REQUEST_HEADERS = ["range", "x-ms-range", "x-amz-target", "accept", "cookie", "x-api-key"];
const ANSWER_HEADERS = ["etag", "last-modified", "x-amz-crc32"];
/** These differ for each request. Any other credential may stand for another user, who gets another answer. */
const SIGNATURE = /^(?:AWS4?[ -]|GOOG4-|SharedKey|type%3d)/i;

interface Seen {
  endedAt: number;
  answer: number;
}

export class Repeats {
  readonly #seen = new LRUCache<number, Seen>({ maxSize: MAX_REMEMBERED, sizeCalculation: () => 1 });
  #lastEnd = 0;
  #lastPauseAt = 0;
  /** The end of the latest call that was no repeat. */
  #lastNewAt = 0;

  /** To be given every call that succeeded. */
  kindOf(exchange: Exchange): "credentials" | "repeated_read" | undefined {
    const { startedAt, method } = exchange;
    const endedAt = startedAt + exchange.durationMs;
    if (startedAt - this.#lastEnd > PAUSE_MS) this.#lastPauseAt = startedAt;
    this.#lastEnd = Math.max(this.#lastEnd, endedAt);

    const credential = credentialAskedBy(exchange);
    if (credential !== undefined) {
      const before = this.#swap(crc32(credential), { endedAt, answer: 0 });
      return before !== undefined && startedAt - before.endedAt < CREDENTIAL_MS ? "credentials" : undefined;
    }

    const byUrl = method === "GET" || method === "HEAD";
    if (!byUrl && !readsByPost(exchange)) {
      this.#seen.set(placeOf(exchange), { endedAt, answer: 0 });
      this.#lastNewAt = endedAt;
      return undefined;
    }
    const answer = answerOf(exchange);
    const before = this.#swap(requestOf(exchange), { endedAt, answer });
    if (before === undefined) this.#lastNewAt = endedAt;
    if (before?.answer !== answer) return undefined;
    const written = byUrl && (this.#seen.peek(placeOf(exchange))?.endedAt ?? 0) > before.endedAt;
    const polls = this.#lastPauseAt > before.endedAt && this.#lastNewAt <= before.endedAt;
    return written || polls ? undefined : "repeated_read";
  }

  #swap(key: number, seen: Seen): Seen | undefined {
    const before = this.#seen.get(key);
    this.#seen.set(key, seen);
    return before;
  }
}

function readsByPost({ call, requestBytes }: Exchange): boolean {
  return call?.provider === "aws" && requestBytes <= DIGEST_BYTES && READ_OPERATION.test(call.operation ?? "");
}

function placeOf({ host, target }: Exchange): number {
  return crc32(`${host} ${target.split("?", 1)[0]}`);
}

function requestOf({ method, host, target, requestDigest, requestHeaders }: Exchange): number {
  const user = requestHeaders.get("authorization") ?? "";
  let text = `${method} ${host} ${target} ${requestDigest} ${SIGNATURE.test(user) ? "" : user}`;
  for (const name of REQUEST_HEADERS) text += `\n${requestHeaders.get(name) ?? ""}`;
  return crc32(text);
}

/** Bodies are not read, so this is all that is known of an answer. */
function answerOf({ responseBytes, responseHeaders }: Exchange): number {
  let text = String(responseBytes);
  for (const name of ANSWER_HEADERS) text += `\n${responseHeaders.get(name) ?? ""}`;
  return crc32(text);
}

// Which bytes of an object a call read, and the object's size. Both are taken from the answer.
import type { Exchange } from "../../exchange.js";
import type { Extent } from "../../records/event.js";

const CONTENT_RANGE = /^bytes (\d{1,15})-(\d{1,15})\/(?:(\d{1,15})|\*)$/;

/** `isObject` says that a whole answer is a stored object, and not a listing or a page that was made for the request. */
export function extentOf(exchange: Exchange, isObject: boolean): Extent | undefined {
  const { status, responseHeaders } = exchange;
  if (status === 206) {
    const [, start, end, size] = CONTENT_RANGE.exec(responseHeaders.get("content-range") ?? "") ?? [];
    if (start === undefined) return undefined;
    return { rangeStart: Number(start), rangeEnd: Number(end), objectBytes: size ? Number(size) : undefined };
  }
  if (status !== 200 || !isObject) return undefined;
  const length = responseHeaders.get("content-length");
  if (length !== undefined) return /^\d{1,15}$/.test(length) ? { objectBytes: Number(length) } : undefined;
  return exchange.method === "GET" && exchange.failure === undefined
    ? { objectBytes: exchange.responseBytes }
    : undefined;
}

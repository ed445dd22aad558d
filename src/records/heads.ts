// A request's redacted headers. They are kept beside its record, and only where something shows them.
import type { DetailedRecord, RequestRecord } from "./event.js";

/** Each is one string, which costs little to keep: a line for each name, and one for its value. */
export interface Heads {
  request: string;
  response: string;
}

export function withHeaders(record: RequestRecord, heads: Heads | undefined): DetailedRecord {
  if (heads === undefined) return record;
  return { ...record, requestHeaders: fieldsOf(heads.request), responseHeaders: fieldsOf(heads.response) };
}

export function fieldsOf(head: string): [string, string][] {
  const lines = head.split("\n");
  return Array.from({ length: lines.length >> 1 }, (_, index) => [lines[2 * index]!, lines[2 * index + 1]!]);
}

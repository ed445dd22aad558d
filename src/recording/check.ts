// Makes sure that a line of a file is an event, and gives the records of released logs what they lack.
import { crc32 } from "node:zlib";
import { lruCache } from "../cache.js";
import { endOf } from "../records/event.js";
import type { Event, RequestRecord } from "../records/event.js";
import { REQUEST_FIELDS } from "../records/fields.js";
import type { FieldKind } from "../records/fields.js";
import { keepName } from "../records/keep.js";
import { isMissedReason } from "../records/missed.js";
import { REDACTED } from "../text/secrets.js";

const TYPEOF = { text: "string", number: "number", flag: "boolean" };
/** The last moment that a date can be. No count or size comes near it. */
const MAX_NUMBER = 8.64e15;
const MAX_FAILURES = 10_000;
const MAX_RETRY_PAUSE_MS = 60_000;

// prettier-ignore
const OTHER_FIELDS: Record<string, FieldKind> = {
  kind: "text", sentBytes: "number", receivedBytes: "number", at: "number", name: "text",
  reason: "text", program: "text", connections: "number", format: "number", captured: "flag",
  wallMs: "number", exitCode: "number", signal: "text", cpuMs: "number", queuedMs: "number", endedAt: "number",
  busyMs: "number", waitedMs: "number",
};
const TYPES = new Map(
  Object.entries({ ...REQUEST_FIELDS, ...OTHER_FIELDS }).map(([field, kind]) => [field, TYPEOF[kind]]),
);

const TRAFFIC = "time host connectionId dnsMs connectMs tlsMs durationMs";
const NEEDED: Record<Event["type"], string> = {
  request: `${TRAFFIC} startedAt method url status requestBytes responseBytes sendMs waitMs receiveMs failed`,
  tunnel: `${TRAFFIC} kind sentBytes receivedBytes`,
  missed: "at host reason connections",
  count: "at name",
  recording: "format at exclusions",
  end: "wallMs exitCode",
  interrupt: "at",
  cpu: "at cpuMs",
  busy: "startedAt endedAt busyMs waitedMs",
  process: "pid process startedAt",
};
const REQUIRED = new Map(Object.entries(NEEDED).map(([type, fields]) => [type, fields.split(" ")]));

/** Undefined for an object of a type that is not ours to read, such as a diagnostic. A text is what is wrong. */
export function toEvent(value: unknown): Event | string | undefined {
  const fields = value as Record<string, unknown>;
  if (typeof fields?.type !== "string") return "it has no type";
  const required = REQUIRED.get(fields.type);
  if (required === undefined) return undefined;
  for (const field of required) if (fields[field] === undefined) return `it has no ${field}`;
  for (const field in fields) {
    const each = fields[field];
    const type = TYPES.get(field);
    if (type === undefined) continue;
    if (typeof each !== type) return `its ${field} is not a ${type}`;
    if (typeof each === "number" && !(each >= 0 && each <= MAX_NUMBER)) return `its ${field} is out of range`;
  }
  const event = value as Event;
  if (event.type === "missed" && !isMissedReason(event.reason)) return "its reason is unknown";
  if (event.type === "recording" && !(Array.isArray(event.exclusions) && event.exclusions.every(isText))) {
    return "its exclusions are not a list of texts";
  }
  if (event.type !== "tunnel" || event.startedAt !== undefined) return event;
  const startedAt = Date.parse(event.time);
  if (!(startedAt >= 0)) return "its time is not a date";
  return { ...event, startedAt, newConnection: event.dnsMs + event.connectMs + event.tlsMs > 0 };
}

const isText = (value: unknown): boolean => typeof value === "string";

/** The first releases logged no facts. This derives those that their records still tell. */
export class ReleasedLog {
  #hasFacts = false;
  readonly #failedAt = lruCache<string, number>(MAX_FAILURES);

  upgrade(call: RequestRecord): void {
    if (call.model !== undefined) call.model = keepName(call.model);
    if (call.providerError !== undefined) call.providerError = keepName(call.providerError);
    this.#hasFacts ||= call.requestHash !== undefined || call.previousAttemptEndedAt !== undefined;
    if (this.#hasFacts) return;
    const request = `${call.method} ${call.url} ${call.operation}`;
    const failedAt = call.retry ? this.#failedAt.get(request) : undefined;
    if (failedAt !== undefined && failedAt <= call.startedAt && call.startedAt - failedAt < MAX_RETRY_PAUSE_MS) {
      call.previousAttemptEndedAt = failedAt;
    }
    if (call.failed || call.throttled) this.#failedAt.set(request, endOf(call));
    // Only a URL that is shown whole, and read whole, is known to be the same request.
    if (!/^(?:GET|HEAD)$/.test(call.method) || call.status === 206 || call.url.includes(REDACTED)) return;
    if (call.url.endsWith("...")) return;
    call.requestHash = crc32(request) * 2 ** 16 + (crc32(call.url.slice(call.url.length >> 1)) & 0xffff);
    call.answerHash = call.responseBytes;
  }
}

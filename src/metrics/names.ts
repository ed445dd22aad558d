// From text that clients chose to Prometheus labels and Graphite names.
import { createHash } from "node:crypto";
import os from "node:os";
import { remember } from "../cache.js";
import { detach } from "../text/detach.js";
import { printable } from "../text/printable.js";

export const MISSING_ID = "missing_request_id";
/** Stands for the ids, hosts or operations that came after a limit was reached. */
export const OTHER = "_other";
export const PROXY = "_proxy";

const MAX_LABEL = 256;
const MAX_SEGMENT = 100;
const HASH_LENGTH = 8;

const PLAIN = /^[A-Za-z0-9][\w-]{0,99}$/;
const NOT_ASCII = /[^\x00-\x7f]/;
// In any letter case, because Carbon may keep its files where case is ignored.
const RESERVED = /(^|\.)_(other|proxy)(?=\.|$)/gi;
// An id of `job.host.op` would write its `hits` over those of one of that job's operations.
const LIKE_OPERATION = /\..*\.op$/;

export interface NameOptions {
  prefix: string;
  keepIdDots: boolean;
}

/** The text as it was sent, unless it is too long to keep or could be taken for the overflow. */
export function toLabel(text: string): string {
  if (text === OTHER) return withHash("other", text, MAX_LABEL);
  return text.length > MAX_LABEL ? withHash(text, text, MAX_LABEL) : text;
}

/** A label that cannot steer a terminal. The hash keeps it apart from one that was sent with the escapes spelt out. */
export function toPrintableLabel(label: string): string {
  const shown = printable(label, Infinity);
  return shown === label ? label : withHash(shown, label, MAX_LABEL);
}

/** A label as one level of a Graphite name, or as several with `keepDots`. */
export function toSegment(label: string, keepDots = false): string {
  if (label === OTHER || PLAIN.test(label)) return label;
  const levels = (keepDots ? label.split(".") : [label]).map((level) => level.replace(/[^\w-]/g, "_") || "_");
  const safe = levels.join(".");
  const unreserved = safe.replace(RESERVED, "$1$2");
  const ambiguous = unreserved !== safe || NOT_ASCII.test(label) || LIKE_OPERATION.test(safe);
  return ambiguous || safe.length > MAX_SEGMENT ? withHash(unreserved, label, MAX_SEGMENT) : safe;
}

export function seriesPath(options: NameOptions, idLabel: string, hostLabel: string): string {
  return `${options.prefix}.${toSegment(idLabel, options.keepIdDots)}.${toSegment(hostLabel)}`;
}

/** Names a request's series as it is called while there is room for it. */
export function createSeriesNamer(options: NameOptions): (trackingId: string | undefined, host: string) => string {
  // Ids are often unique and seldom need a change, so caching more than the latest would cost more than it saves.
  let latestId = MISSING_ID;
  let start = `${options.prefix}.${MISSING_ID}.`;
  const segmentOf = remember((host) => toSegment(toLabel(host)));
  return (trackingId = MISSING_ID, host) => {
    if (trackingId !== latestId) {
      latestId = trackingId;
      start = detach(`${options.prefix}.${toSegment(toLabel(trackingId), options.keepIdDots)}.`);
    }
    return start + segmentOf(host);
  };
}

/** Puts this machine's name, or `CLOUDPROXY_INSTANCE`, in the place of `{host}`. */
export function expandPrefix(prefix: string, instance = process.env.CLOUDPROXY_INSTANCE?.trim()): string {
  return prefix.replaceAll("{host}", () => toSegment(toLabel(instance || os.hostname())));
}

function withHash(text: string, original: string, maxLength: number): string {
  const hash = createHash("sha256").update(original).digest("hex").slice(0, HASH_LENGTH);
  return `${text.slice(0, maxLength - HASH_LENGTH - 1)}_${hash}`;
}

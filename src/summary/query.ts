// Reads the parts of a question, for flags and for the admin port alike. Errors say what was expected.
import { DIMENSION_KEYS } from "../records/dimensions.js";
import type { DimensionKey, Filter } from "../records/dimensions.js";
import { durationMs } from "../text/duration.js";
import type { Moment, Query } from "./analysis.js";

const MAX_SLOWEST = 10_000;

export function parseKey(text: string): DimensionKey {
  const key = DIMENSION_KEYS.find((each) => each === text.trim().toLowerCase().replace("-", "_"));
  if (key === undefined) throw new Error(`expected one of ${DIMENSION_KEYS.join(", ")}`);
  return key;
}

export function parseFilter(text: string): Filter {
  const [, key, pattern] = /^([^=]+)=\s*(\S.*)$/s.exec(text.trim()) ?? [];
  if (pattern === undefined) throw new Error("expected KEY=PATTERN, such as 'operation=s3 Get*' or status=5xx");
  return { key: parseKey(key!), pattern };
}

export function parseMoment(text: string): Moment {
  const afterMs = durationMs(text);
  if (!Number.isNaN(afterMs)) return { afterMs };
  const at = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d/i.test(text) ? Date.parse(text) : NaN;
  if (Number.isNaN(at))
    throw new Error("expected a time since the start, such as 90s or 1m30s, or one such as 2026-01-31T09:30Z");
  return { at };
}

export function parseSlowest(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > MAX_SLOWEST)
    throw new Error(`expected a whole number up to ${MAX_SLOWEST}`);
  return Number(text);
}

/** Whether the stretch ends before it begins. */
export function isBackwards({ from, to }: Query): boolean {
  if (from === undefined || to === undefined) return false;
  return "at" in from ? "at" in to && to.at <= from.at : "afterMs" in to && to.afterMs <= from.afterMs;
}

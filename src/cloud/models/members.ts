// Careful readings of parsed JSON, which may hold anything.
import { accept } from "../text.js";

export type Members = Record<string, unknown>;

const MODEL = /^[\w@][\w.:/@+ -]{0,127}$/;
const ARN = /^arn:.*\//;
const WORD = /^[A-Za-z][A-Za-z_-]{0,39}$/;
const MAX_TOKENS = 1e10;

export function membersOf(value: unknown): Members | undefined {
  return typeof value === "object" && value !== null ? (value as Members) : undefined;
}

/** The objects in an array. */
export function objectsIn(value: unknown): Members[] {
  return Array.isArray(value) ? value.filter((each): each is Members => membersOf(each) !== undefined) : [];
}

export function countOf(value: unknown): number | undefined {
  return typeof value === "number" && Number.isInteger(value) && value >= 0 && value <= MAX_TOKENS ? value : undefined;
}

/** A name that is safe to show. An ARN holds an account's number, so only its resource is kept. */
export function modelName(value: unknown): string | undefined {
  return typeof value === "string" && value.length <= 2048 ? accept(value.replace(ARN, ""), MODEL) : undefined;
}

/** One of an API's fixed words, such as `max_tokens`. */
export function wordOf(value: unknown): string | undefined {
  return typeof value === "string" ? accept(value, WORD) : undefined;
}

// The quota of requests that an answer's headers state.
import type { HeaderBlock } from "../../exchange.js";
import type { Quota } from "../../records/event.js";

const PREFIXES = ["x-ratelimit-", "ratelimit-", "x-rate-limit-"];
const AZURE_REMAINING = ["reads", "writes", "deletes"].map((what) => `x-ms-ratelimit-remaining-subscription-${what}`);
/** `100`, `100;w=60` and `100, 100;w=60`, or `"name";q=100;w=60` as the later drafts of the IETF have it. */
const LIMIT = /(?:^|;\s*q=)(\d{1,12})(?!\d)/;
const REMAINING = /(?:^|;\s*r=|\bremaining=)(\d{1,12})(?!\d)/;
const WINDOW = /;\s*w=(\d{1,9})(?!\d)/;

function numberIn(text: string | undefined, pattern: RegExp): number | undefined {
  const digits = text === undefined ? undefined : pattern.exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function firstOf(headers: HeaderBlock, names: string[]): string | undefined {
  for (const name of names) {
    const value = headers.get(name);
    if (value !== undefined) return value;
  }
  return undefined;
}

const LIMIT_HEADERS = ["ratelimit-policy", ...PREFIXES.map((prefix) => `${prefix}limit`)];
const REMAINING_HEADERS = ["ratelimit", ...PREFIXES.map((prefix) => `${prefix}remaining`), ...AZURE_REMAINING];

export function quotaOf(headers: HeaderBlock): Quota | undefined {
  const limit = firstOf(headers, LIMIT_HEADERS);
  const quotaLimit = numberIn(limit, LIMIT);
  const quotaRemaining = numberIn(firstOf(headers, REMAINING_HEADERS), REMAINING);
  if (quotaLimit === undefined && quotaRemaining === undefined) return undefined;
  const seconds = numberIn(limit, WINDOW);
  return { quotaLimit, quotaRemaining, quotaWindowMs: seconds && seconds * 1000 };
}

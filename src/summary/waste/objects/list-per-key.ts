// A listing for each key, or for each tiny folder, where one listing of their parent would have given them all.
import type { Call } from "../../calls/table.js";
import { showText } from "../../units.js";
import { countDistinct, groupBy, medianOf, sumOf } from "../grouping.js";
import { type Rule, succeeded } from "../rule.js";
import { accessOf, bucketOf, commonFolder } from "./access.js";

const MIN_PREFIXES = 20;
/** The keys are not counted, since that would mean parsing each answer. A key takes about 300 bytes, and a page has 1,000. */
const FEW_KEYS_BYTES = 16_000;
const PAGE_BYTES = 300_000;
const LISTED_BYTES_PER_MS = 5000;

function isShortListing(call: Call): boolean {
  return accessOf(call) === "list" && !call.paged && call.responseBytes < FEW_KEYS_BYTES && succeeded(call);
}

export const listPerKey: Rule = function* ({ unexplained, costs }) {
  const callerAndBucket = (call: Call): string | undefined =>
    isShortListing(call) ? `${call.groupIn("step").id} ${bucketOf(call)}` : undefined;
  for (const calls of groupBy(unexplained, callerAndBucket).values()) {
    if (countDistinct(calls, (call) => call.pathHash) < MIN_PREFIXES) continue;
    const bytes = sumOf(calls, (call) => call.responseBytes);
    const leftMs =
      Math.ceil(bytes / PAGE_BYTES) * medianOf(calls, (call) => call.durationMs) + bytes / LISTED_BYTES_PER_MS;
    const resource = commonFolder(calls);
    yield {
      calls,
      savingMs: sumOf(calls, costs.whole) - leftMs,
      resource,
      evidence: (what, on) => `${what}${on} each listed one key or a small folder`,
      change: `List ${showText(resource ?? "their parent")} once, with no delimiter, unless it holds far more keys than these.`,
    };
  }
};

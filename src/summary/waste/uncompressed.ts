// Large text that came uncompressed, over a link that was slow enough for that to matter.
import type { Call } from "../calls/table.js";
import { showBytes } from "../units.js";
import { bodiesMs } from "./costs.js";
import { groupBy, sumOf } from "./grouping.js";
import { type Rule, succeeded } from "./rule.js";

const MIN_BYTES = 500_000;
/** gzip takes about this much off JSON, XML and CSV, and inflates this many bytes in a millisecond. */
const SHRINKS_BY = 0.75;
const INFLATED_PER_MS = 300_000;

const CHANGES: Record<string, string> = {
  not_offered: "Send Accept-Encoding: gzip.",
  offered: "The client accepts compression, so turn it on in the server.",
  stored: "Store the objects compressed.",
};

export const uncompressed: Rule = function* ({ unexplained, costs }) {
  const rowOf = (call: Call): unknown =>
    call.uncompressed && succeeded(call) && !call.longPoll && call.rangeStart === undefined
      ? call.groupIn("operation")
      : undefined;
  for (const calls of groupBy(unexplained, rowOf).values()) {
    const bytes = sumOf(calls, (call) => call.responseBytes);
    const detail = calls[0]!.uncompressed!;
    if (bytes < MIN_BYTES || !Object.hasOwn(CHANGES, detail)) continue;
    yield {
      calls,
      savingMs: sumOf(calls, (call) =>
        costs.of(call, SHRINKS_BY * bodiesMs(call) - call.responseBytes / INFLATED_PER_MS),
      ),
      detail,
      evidence: (what, on) => `${what}${on} received ${showBytes(bytes)} of uncompressed text`,
      change: CHANGES[detail]!,
    };
  }
};

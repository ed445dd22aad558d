// The same short-lived credential, fetched again while the last one was still good.
import { groupsByHash, byService, sumOf } from "./grouping.js";
import { type Rule, succeeded } from "./rule.js";

/** With the first call, that makes five. */
const MIN_REPEATS = 4;
/** After this, a credential may have been near its end. */
const FRESH_MS = 60_000;

export const credentials: Rule = function* ({ unexplained, costs }) {
  for (const fetches of byService(unexplained, (call) => call.fetchesCredential && succeeded(call))) {
    const calls = [...groupsByHash(fetches, (call) => call.requestHash ?? call.index, 2)].flatMap((same) =>
      same.filter(
        (call, at) => at > 0 && call.startedAt >= same[0]!.endedAt && call.startedAt - same[at - 1]!.endedAt < FRESH_MS,
      ),
    );
    if (calls.length < MIN_REPEATS) continue;
    yield {
      calls,
      savingMs: sumOf(calls, costs.whole),
      evidence: (what) => `${what} fetched the same credentials again`,
      change: "Cache them until they expire, and reuse the client that holds them.",
    };
  }
};

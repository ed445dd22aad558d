// Calls that were only sent on to a URL which the client could have known.
import { groupBy, sumOf } from "./grouping.js";
import type { Rule } from "./rule.js";

const MIN_REDIRECTS = 5;
/** Where the second request has the same name as the first, as in S3, half of the row is every call. */
const MIN_SHARE_OF_ROW = 0.4;

export const redirect: Rule = function* ({ unexplained, costs }) {
  for (const [row, calls] of groupBy(unexplained, (call) => (call.redirect ? call.groupIn("operation") : undefined))) {
    if (calls.length < Math.max(MIN_REDIRECTS, row.figures.calls * MIN_SHARE_OF_ROW)) continue;
    const detail = calls[0]!.bucketRegion;
    yield {
      calls,
      savingMs: sumOf(calls, costs.whole),
      detail,
      evidence: (what, on) => `${what}${on} were only redirected`,
      change: detail ? `Use a client for the bucket's region, ${detail}.` : "Call the URL in the Location header.",
    };
  }
};

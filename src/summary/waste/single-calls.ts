// Wastes that each call shows by itself.
import type { Call } from "../calls/table.js";
import { showBytes } from "../units.js";
import { succeeded } from "./rule.js";
import type { Rule } from "./rule.js";

const MIN_REDIRECTS = 5;
const MIN_TEXT_BYTES = 500_000;
/** A client's timer starts when it has the answer's head, and may fire a little early. */
const EARLY_SHARE = 0.9;
const EARLY_MS = 20;

const COMPRESSION_ADVICE: Record<string, string> = {
  not_offered: "Send Accept-Encoding: gzip.",
  offered: "The client accepts compression, so turn it on in the server.",
  stored: "Store the objects compressed.",
};

function isEarly(call: Call): boolean {
  if (!call.retryAfterMs) return false;
  return Math.max(0, call.startedAt - call.previousAttemptEndedAt!) < call.retryAfterMs * EARLY_SHARE - EARLY_MS;
}

export const earlyRetry: Rule = function* ({ rows }) {
  for (const [name, all] of rows) {
    const calls = all.filter(isEarly);
    if (calls.length === 0) continue;
    yield {
      name,
      calls,
      advice: (what, cost, { refused }) =>
        `${what.replace(/call(s?)/, (_, many) => (many ? "retries" : "retry"))} came sooner than Retry-After asked, ${cost}` +
        `${refused > 0 ? `; ${refused} failed again` : ""}. Wait as long as that header says.`,
    };
  }
};

export const redirect: Rule = function* ({ rows }) {
  for (const [name, all] of rows) {
    const calls = all.filter((call) => call.redirect);
    // Where the second request has the same name as the first, as in S3, half of the row is every call.
    if (calls.length < Math.max(MIN_REDIRECTS, all.length * 0.4)) continue;
    const detail = calls[0]!.bucketRegion;
    const change = detail ? `Use a client for the bucket's region, ${detail}` : "Call the URL in the Location header";
    yield { name, calls, detail, advice: (what, cost) => `${what} were only redirected, ${cost}. ${change}.` };
  }
};

export const uncompressed: Rule = function* ({ rows }) {
  for (const [name, all] of rows) {
    const calls = all.filter((call) => call.uncompressed && succeeded(call));
    const bytes = calls.reduce((sum, call) => sum + call.responseBytes, 0);
    if (bytes < MIN_TEXT_BYTES) continue;
    const detail = calls[0]!.uncompressed!;
    const advice = (what: string, cost: string): string =>
      `${what} received ${showBytes(bytes)} of uncompressed text, ${cost}. ${COMPRESSION_ADVICE[detail]}`;
    yield { name, calls, detail, advice };
  }
};

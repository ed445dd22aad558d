// What an answer's headers say is left of the caller's quota.
import type { HeaderBlock } from "../../exchange.js";
import type { RateLimit } from "../../model-use.js";

const UNITS = ["requests", "tokens", "input-tokens", "output-tokens"] as const;
const COUNT = /^\d{1,15}$/;

/** Of the limits that are stated, the one that is nearest to its end. */
export function tightestLimit(headers: HeaderBlock): RateLimit | undefined {
  let tightest: RateLimit | undefined;
  for (const unit of UNITS) {
    const [limit = NaN, remaining = NaN] = ["limit", "remaining"].map((what) => {
      const text = headers.get(`x-ratelimit-${what}-${unit}`) ?? headers.get(`anthropic-ratelimit-${unit}-${what}`);
      return COUNT.test(text ?? "") ? Number(text) : NaN;
    });
    if (!(limit > 0 && remaining <= limit)) continue;
    if (tightest === undefined || remaining / limit < tightest.remaining / tightest.limit) {
      tightest = { unit: unit.replace("-", " "), limit, remaining };
    }
  }
  return tightest;
}

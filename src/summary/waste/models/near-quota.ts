// Model calls that came near a rate limit, by what the answers' headers said was left of it.
import type { Call } from "../../calls/table.js";
import { percent, showText } from "../../units.js";
import type { Rule } from "../rule.js";
import { byModel, onModel } from "./spend.js";

const NEAR = 0.8;

const usedOf = ({ rateLimit = 1, rateLimitRemaining = 1 }: Call): number => 1 - rateLimitRemaining / rateLimit;

export const nearQuota: Rule = function* ({ calls: all }) {
  for (const [model, stated] of byModel(all, (call) => call.rateLimit)) {
    const calls = stated.filter((call) => usedOf(call) >= NEAR);
    if (calls.length === 0) continue;
    const nearest = calls.reduce((most, call) => (usedOf(call) > usedOf(most) ? call : most));
    const { rateLimit, rateLimitRemaining, rateLimitUnit = "" } = nearest;
    const unit = showText(rateLimitUnit);
    const evidence = `The rate limit of ${showText(model)} was ${percent(usedOf(nearest))} used`;
    yield {
      ...onModel(model, calls, `${evidence}: at the lowest, ${rateLimitRemaining} of ${rateLimit} ${unit} were left`),
      // No later rule may advise sending them faster.
      related: stated,
      matters: true,
      detail: rateLimitUnit,
      change: `Spread the calls out, or ask for a higher limit${stated.some((call) => call.throttled) ? "" : ", before they are throttled"}.`,
      gain: "Other users of the account count towards it too.",
    };
  }
};

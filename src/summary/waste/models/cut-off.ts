// Answers that ended because they reached a limit on tokens, and not because the model was done.
import type { Call } from "../../calls/table.js";
import { plural, showText } from "../../units.js";
import { medianOf, sumOf } from "../grouping.js";
import type { Rule } from "../rule.js";
import { byModel, costOf, onModel, Spend, tokensOf } from "./spend.js";

const AT_LIMIT = /^(?:length|max_(?:output_)?tokens|model_length|model_context_window_exceeded)$/i;
/** An answer that is cut off is wrong, however little it cost. */
const MIN_SHARE_OF_CALLS = 0.05;

const output = ({ outputTokens = 0 }: Call): number => outputTokens;
/** A limit of one token is how a classifier or a health check asks. */
const isCutOff = (call: Call): boolean => AT_LIMIT.test(call.stopReason!) && (call.outputTokens ?? Infinity) > 1;

export const cutOff: Rule = function* ({ calls: all }) {
  let spend: Spend | undefined;
  for (const [model, answered] of byModel(all, (call) => call.stopReason)) {
    const calls = answered.filter(isCutOff);
    if (calls.length === 0) continue;
    const worth = (spend ??= new Spend(all)).worth(calls, sumOf(calls, costOf), sumOf(calls, tokensOf));
    if (!worth.matters && calls.length < answered.length * MIN_SHARE_OF_CALLS) continue;
    const length = medianOf(calls, output);
    const thought = sumOf(calls, (call) => call.reasoningTokens ?? 0) > sumOf(calls, output) / 2;
    const evidence =
      `${calls.length} of ${plural(answered.length, "answer")} of ${showText(model)} stopped at the limit on tokens` +
      (length > 0 ? `, after about ${length}${thought ? " that were mostly reasoning" : ""}` : "");
    const isFull = calls.every((call) => call.stopReason!.startsWith("model_"));
    yield {
      ...onModel(model, calls, evidence),
      costShare: worth.share,
      matters: true,
      change: isFull
        ? "The context window was full: shorten the prompt."
        : `Unless that is meant, raise the limit, or ask for ${thought ? "less reasoning" : "shorter answers"}.`,
      gain: worth.share > 0 ? `Those calls used ${worth.text}.` : "",
    };
  }
};

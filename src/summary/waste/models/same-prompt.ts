// Model calls that send, byte for byte, a request that had been answered already.
import { lruCache } from "../../../cache.js";
import { plural, showText, showTime } from "../../units.js";
import { sumOf } from "../grouping.js";
import { succeeded } from "../rule.js";
import type { Rule } from "../rule.js";
import { byModel, costOf, onModel, Spend, tokensOf } from "./spend.js";

const MIN_REPEATS = 2;
const MAX_REMEMBERED = 200_000;

export const samePrompt: Rule = function* ({ calls: all, costs }) {
  let spend: Spend | undefined;
  for (const [model, answered] of byModel(all, (call) => succeeded(call) && call.promptHash)) {
    const seen = lruCache<string, true>(MAX_REMEMBERED);
    const calls = answered.filter(({ promptHash }) => {
      const isRepeat = seen.has(promptHash!);
      seen.set(promptHash!, true);
      return isRepeat;
    });
    if (calls.length < MIN_REPEATS) continue;
    const worth = (spend ??= new Spend(all)).worth(calls, sumOf(calls, costOf), sumOf(calls, tokensOf));
    // Of calls that ran side by side, one would still take as long.
    const firstEnd = new Map(answered.toReversed().map((call) => [call.promptHash, call.endedAt]));
    const savingMs = sumOf(calls, (call) => (call.startedAt >= firstEnd.get(call.promptHash)! ? costs.share(call) : 0));
    yield {
      ...onModel(
        model,
        calls,
        `${plural(calls.length, "call")} to ${showText(model)} sent the same prompt as an earlier call`,
      ),
      savingMs,
      savingUsd: worth.usd,
      costShare: worth.share,
      matters: worth.matters,
      change: "Keep the first answer and use it again, unless you want several samples.",
      gain: `That would save ${worth.text}${savingMs > 0 ? ` and about ${showTime(savingMs)}` : ""}.`,
    };
  }
};

// A provider's prompt cache that is written and not read, or a long start that is sent again and again without it.
import { START_HASH_LENGTH } from "../../../model-use.js";
import type { Call } from "../../calls/table.js";
import { plural, showMoney, showText } from "../../units.js";
import { groupBy, sumOf } from "../grouping.js";
import { succeeded } from "../rule.js";
import type { WastedCalls, Rule } from "../rule.js";
import { type SharedStart, sharedStarts } from "./shared-starts.js";
import { byModel, onModel, Spend } from "./spend.js";

const MIN_CALLS = 3;
/** At the usual prices, a cache pays for its writes once about this share of them is read. */
const BREAK_EVEN = 0.25;

const CAUSES = {
  changes: "Their prompts differ near the start: put what changes, such as a time or an id, after the cached part.",
  at_once: "They were sent at once, before any had filled the cache: send one first, and then the others.",
  too_late: "They came over 5 minutes apart, so the cache had expired: call sooner, or ask for a longer life.",
  in_time:
    "Their prompts start alike: end the cached part before anything that changes, and keep the options the same.",
  unknown:
    "A read needs the same start, byte for byte, within the cache's life: put what changes after the cached part.",
};

const written = (call: Call): number => call.cacheWriteTokens ?? 0;
const read = (call: Call): number => call.cachedTokens ?? 0;
/** For one token, against plain input. */
const premium = ({ inputPrice = 0, cacheWritePrice = 0 }: Call): number => (cacheWritePrice - inputPrice) / 1e6;
const discount = ({ inputPrice = 0, cacheReadPrice = 0 }: Call): number => (inputPrice - cacheReadPrice) / 1e6;

export const promptCache: Rule = function* ({ calls: all }) {
  let spend: Spend | undefined;
  const generates = (call: Call): unknown => succeeded(call) && call.inputTokens && call.outputTokens !== undefined;
  for (const [model, calls] of byModel(all, generates)) {
    if (calls.length < MIN_CALLS) continue;
    const shared = sharedStarts(calls);
    spend ??= new Spend(all);
    const found = notRead(model, calls, shared, spend) ?? notCached(model, calls, shared, spend);
    if (found !== undefined) yield found;
  }
};

function notRead(model: string, all: Call[], shared: Map<Call, SharedStart>, spend: Spend): WastedCalls | undefined {
  const calls = all.filter(written);
  const [writes, reads] = [sumOf(all, written), sumOf(all, read)];
  if (calls.length < MIN_CALLS || reads >= writes * BREAK_EVEN) return undefined;
  const later = calls.slice(1);
  const causeOf = (call: Call): keyof typeof CAUSES => {
    const start = shared.get(call);
    if (start && start.tokens >= written(call) / 2) return start.timing;
    return call.promptStarts === undefined ? "unknown" : "changes";
  };
  const [cause] = [...groupBy(later, causeOf)].sort((a, b) => b[1].length - a[1].length)[0]!;
  const atMost = spend.worth(
    calls,
    sumOf(later, (call) => written(call) * (premium(call) + discount(call))),
    sumOf(later, written),
  );
  const lossUsd = sumOf(all, (call) => written(call) * premium(call) - read(call) * discount(call));
  const loss = spend.worth(calls, lossUsd, writes * BREAK_EVEN - reads);
  // Prompts that have nothing in common can never be read. Then only a charge for the writes is a waste.
  const alike = cause === "at_once" || cause === "too_late";
  if (!atMost.matters || (!alike && atMost.usd !== undefined && lossUsd <= 0)) return undefined;
  const orElse = loss.usd !== undefined && loss.usd > 0 ? `; not caching at all, ${showMoney(loss.usd)}` : "";
  const evidence = `wrote ${writes} tokens to the prompt cache, and read ${reads === 0 ? "none" : `only ${reads}`}`;
  return {
    ...onModel(model, calls, `${plural(calls.length, "call")} to ${showText(model)} ${evidence}`),
    savingUsd: (alike ? atMost : loss).usd,
    costShare: atMost.share,
    matters: true,
    detail: "not_read",
    change: CAUSES[cause],
    gain:
      atMost.usd === undefined
        ? `Up to ${atMost.text} could be reads.`
        : `Reads would save up to ${atMost.text}${orElse}.`,
  };
}

/** Whether the model has a cache, and an answer would show its use. A gateway may drop OpenAI's count. */
function showsCache(call: Call): boolean {
  const stated = call.cachedTokens !== undefined;
  if (call.costUsd === undefined) return stated;
  return (
    discount(call) > 0 && (stated || call.modelApi !== "openai" || call.host?.startsWith("api.openai.com") === true)
  );
}

function howToCache(model: string, { modelApi = "" }: Call): string {
  if (modelApi === "aws.bedrock") return "Mark its end with a cachePoint, or with cache_control in InvokeModel.";
  if (modelApi === "anthropic" || /claude/i.test(model)) return "Mark its end with cache_control.";
  if (modelApi.startsWith("gcp.")) return "Store it once as cachedContent, and name that in each call.";
  return /gpt|^o\d/i.test(model) ? "Give the calls the same prompt_cache_key." : "Turn on the provider's prompt cache.";
}

function notCached(model: string, all: Call[], shared: Map<Call, SharedStart>, spend: Spend): WastedCalls | undefined {
  // Providers cache nothing shorter.
  const minimum = /haiku|opus|gemini/i.test(model) ? 4096 : 1024;
  const startOf = (call: Call): number => (shared.get(call)?.timing === "in_time" ? shared.get(call)!.tokens : 0);
  const calls = all.filter((call) => startOf(call) >= minimum && read(call) < startOf(call) / 2 && showsCache(call));
  if (calls.length < MIN_CALLS) return undefined;
  const missed = (call: Call): number => startOf(call) - read(call);
  const longest = (group: Call[]): number => group.reduce((most, call) => Math.max(most, startOf(call)), 0);
  const prompts = [...groupBy(calls, (call) => call.promptStarts?.slice(0, START_HASH_LENGTH)).values()];
  const writesUsd = sumOf(prompts, (group) => longest(group) * premium(group[0]!));
  const worth = spend.worth(
    calls,
    sumOf(calls, (call) => missed(call) * discount(call)) - writesUsd,
    sumOf(calls, missed),
  );
  if (!worth.matters) return undefined;
  const length = Number((sumOf(calls, startOf) / calls.length).toPrecision(2));
  const evidence = `began with about ${length} tokens that an earlier call had sent, and did not read them from the cache`;
  return {
    ...onModel(model, calls, `${plural(calls.length, "call")} to ${showText(model)} ${evidence}`),
    savingUsd: worth.usd,
    costShare: worth.share,
    matters: true,
    detail: "not_cached",
    change: howToCache(model, calls[0]!),
    gain: worth.usd === undefined ? `About ${worth.text} could be reads.` : `That would save about ${worth.text}.`,
  };
}

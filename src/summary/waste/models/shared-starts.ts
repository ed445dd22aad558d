// How much of each prompt's start an earlier call had sent, which is what a provider's cache could have served.
import { lruCache } from "../../../cache.js";
import { promptStartBytes, START_HASH_LENGTH } from "../../../model-use.js";
import type { Call } from "../../calls/table.js";

/** The shortest life that providers give an entry that is not used. */
const CACHE_LIFE_MS = 5 * 60_000;
const MAX_REMEMBERED = 200_000;
/** The input may include what the request does not hold, such as a stored conversation. Text has no more tokens. */
const MIN_BYTES_PER_TOKEN = 3;

export interface SharedStart {
  /** An estimate, which errs low: starts are hashed only at certain lengths. */
  tokens: number;
  /** Whether the earlier call had not been answered yet, or was too long ago, for its start to be in the cache. */
  timing: "in_time" | "at_once" | "too_late";
}

/** `calls` are one model's, in the order of their starts. A call whose start is new is left out. */
export function sharedStarts(calls: Call[]): Map<Call, SharedStart> {
  const seen = lruCache<string, { readyAt: number; usedAt: number }>(MAX_REMEMBERED);
  const shared = new Map<Call, SharedStart>();
  for (const call of calls) {
    const { promptStarts = "", promptBytes = 0, inputTokens = 0, startedAt } = call;
    const readyAt = startedAt + (call.firstChunkMs ?? call.durationMs);
    for (let n = 0; n * START_HASH_LENGTH < promptStarts.length; n++) {
      const hash = promptStarts.slice(n * START_HASH_LENGTH, (n + 1) * START_HASH_LENGTH);
      const before = seen.get(hash);
      const expired = before !== undefined && startedAt - before.usedAt > CACHE_LIFE_MS;
      seen.set(hash, { readyAt: before && !expired ? Math.min(before.readyAt, readyAt) : readyAt, usedAt: readyAt });
      if (before === undefined) continue;
      const timing = expired ? "too_late" : startedAt < before.readyAt ? "at_once" : "in_time";
      if (timing !== "in_time" && shared.get(call)?.timing === "in_time") continue;
      const tokens = promptStartBytes(n) * Math.min(inputTokens / promptBytes, 1 / MIN_BYTES_PER_TOKEN);
      shared.set(call, { tokens, timing });
    }
  }
  return shared;
}

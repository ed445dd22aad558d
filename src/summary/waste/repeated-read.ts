// Calls that ask again for what the command already has.
import type { Call } from "../calls/table.js";
import { plural } from "../units.js";
import { groupsByHash, byService, select, sumOf } from "./grouping.js";
import { type Rule, succeeded } from "./rule.js";

/** With the first call, that makes five. */
const MIN_REPEATS = 4;
/** An answer that changes more often than this is no use from a cache. */
const MAX_CHANGES = 0.1;
/** Each of these takes the next item from a queue, so equal requests do not ask for the same. */
const TAKES = /^(?:GetMessages|GetActivityTask|\w*Receive\w*|PeekLock\w*)$/;

function isRead(call: Call): boolean {
  if (call.requestHash === undefined || call.fetchesCredential || call.longPoll) return false;
  return succeeded(call) && !TAKES.test(call.operation ?? "");
}

export const repeatedRead: Rule = function* (run) {
  let versions: Uint32Array | undefined;
  for (const reads of byService(run.unexplained, isRead)) {
    const calls: Call[] = [];
    let things = 0;
    for (const same of groupsByHash(reads, (call) => call.requestHash!, 2)) {
      const repeats = repeatsIn(same, (versions ??= versionsOf(run.calls)));
      if (repeats.length > 0) things++;
      for (const call of repeats) calls.push(call);
    }
    if (calls.length < MIN_REPEATS) continue;
    yield {
      calls,
      savingMs: sumOf(calls, run.costs.whole),
      evidence: (what, on) =>
        `${what}${on} repeated ${things === 1 ? "an earlier read" : plural(things, "earlier read")}`,
      change: things === 1 ? "Read it once, and cache the answer." : "Read each once, and cache the answers.",
    };
  }
};

/** By each call's index, how many writes to its object or URL had begun before it. */
function versionsOf(calls: Call[]): Uint32Array {
  const versions = new Uint32Array(calls.length);
  if (calls.every((call) => call.requestHash !== undefined)) return versions;
  // AWS's reads by POST share one URL with its writes. Their answers have checksums instead.
  const byUrl = select(calls, (call) => call.method !== "POST" || call.requestHash === undefined);
  for (const same of groupsByHash(byUrl, (call) => call.pathHash, 3)) {
    let writes = 0;
    for (const call of same) versions[call.index] = call.requestHash === undefined ? ++writes : writes;
  }
  return versions;
}

function repeatsIn(same: Call[], versions: Uint32Array): Call[] {
  const repeats: Call[] = [];
  let held = same[0]!;
  let changes = 0;
  for (const call of same.slice(1)) {
    const written = versions[call.index] !== versions[held.index];
    if (!written && call.answerHash === held.answerHash) {
      // One that began before the first answer had come would have had to wait for it.
      if (call.startedAt >= held.endedAt) repeats.push(call);
      continue;
    }
    // A program that stops at a new answer was waiting for it.
    if (!written && (++changes > MAX_CHANGES * same.length || call === same.at(-1))) return [];
    held = call;
  }
  return repeats;
}

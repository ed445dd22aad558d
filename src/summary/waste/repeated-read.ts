// Calls that ask again for what the command already has.
import { LRUCache } from "lru-cache";
import type { Call } from "../calls/table.js";
import { succeeded } from "./rule.js";
import type { Rule } from "./rule.js";

const MAX_REMEMBERED = 10_000;
/** With the first call, that makes five. */
const MIN_REPEATS = 4;
/** After this, a credential may have been near its end. */
const CREDENTIAL_MS = 60_000;
/** A command that makes no call for this long, and then only asks the same again, is polling. */
const PAUSE_MS = 100;

export const credentials: Rule = function* ({ rows }) {
  for (const [name, all] of rows) {
    const fetchedAt = new Map<number | undefined, number>();
    const calls = all.filter((call) => {
      if (!call.fetchesCredential || !succeeded(call)) return false;
      const before = fetchedAt.get(call.requestHash) ?? -Infinity;
      fetchedAt.set(call.requestHash, call.endedAt);
      return call.startedAt - before < CREDENTIAL_MS;
    });
    if (calls.length < MIN_REPEATS) continue;
    const change = "Cache them until they expire, and reuse the client that holds them.";
    yield { name, calls, advice: (what, cost) => `${what} fetched the same credentials again, ${cost}. ${change}` };
  }
};

export const repeatedRead: Rule = function* (run) {
  const repeats = findRepeats(run.calls);
  for (const [name, all] of run.rows) {
    const calls = all.filter(({ index }) => repeats[index]);
    if (calls.length < Math.max(MIN_REPEATS, all.length / 20)) continue;
    const change = "Cache the answer, unless you are waiting for it to change.";
    yield { name, calls, advice: (what, cost) => `${what} repeated an earlier read, ${cost}. ${change}` };
  }
};

/** By the calls' indexes. */
function findRepeats(calls: Call[]): Uint8Array {
  const repeats = new Uint8Array(calls.length);
  const [reads, writes] = [0, 0].map(
    () => new LRUCache<number, Call>({ max: Math.min(MAX_REMEMBERED, calls.length + 1) }),
  );
  let [lastEnd, lastPauseAt, lastNewAt] = [0, 0, 0];
  for (const call of calls) {
    if (!succeeded(call)) continue;
    const { startedAt, endedAt, requestHash } = call;
    if (startedAt - lastEnd > PAUSE_MS) lastPauseAt = startedAt;
    lastEnd = Math.max(lastEnd, endedAt);
    if (call.fetchesCredential) continue;
    const before = requestHash === undefined ? undefined : reads!.get(requestHash);
    if (requestHash === undefined) writes!.set(call.pathHash, call);
    else reads!.set(requestHash, call);
    if (before === undefined) lastNewAt = endedAt;
    if (before === undefined || before.answerHash !== call.answerHash) continue;
    const written = call.method !== "POST" && (writes!.peek(call.pathHash)?.endedAt ?? 0) > before.endedAt;
    const polls = lastPauseAt > before.endedAt && lastNewAt <= before.endedAt;
    if (!written && !polls) repeats[call.index] = 1;
  }
  return repeats;
}

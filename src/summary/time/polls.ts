// Finds the reads of one thing that a program waits for.
import { lruCache } from "../../cache.js";
import type { Call } from "../calls/table.js";
import { Stretches } from "./stretches.js";

/** Requests whose latest read is remembered. */
const MAX_REMEMBERED = 40_000;
/** Waiters begin at 100 ms. Below the second, a pause that was not seen to be idle may as well be work. */
const MIN_PAUSE_MS = 80;
const PLAIN_PAUSE_MS = 400;
/** How a pause may compare with the one before: the same but for jitter, or up to three times as long. */
const [MIN_GROWTH, MAX_GROWTH] = [0.6, 3.3];
/** A call that begins or ends this near to another was made in the same step of the program. */
const SAME_STEP_MS = 50;
/** An answer that tells a state is small. */
const MAX_STATE_BYTES = 4096;
const OBJECT_STORE = /^(?:s3|storage|blob|dfs)/;

export interface Poll {
  /** The same request each time, at least two. */
  calls: Call[];
  /** Whether the last answer differed from the one before it, as when the wait is over. */
  changed: boolean;
}

/** The pauses between a poll's calls. */
export function pausesOf(calls: Call[]): [from: number, to: number][] {
  return calls.slice(1).map((call, at) => [calls[at]!.endedAt, call.startedAt]);
}

/** `calls` are in the order of their starts. `computing` is undefined where CPU time is not known. */
export function findPolls(calls: Call[], computing: Stretches | undefined): Poll[] {
  const series = evenSeries(calls);
  if (series.length === 0) return [];
  const inSeries = new Uint8Array(calls.length);
  for (const each of series) for (const { index } of each) inSeries[index] = 1;
  const [repeating, fresh] = [new Stretches(), new Stretches()];
  for (const call of calls) (inSeries[call.index] ? repeating : fresh).append(call.startedAt, call.endedAt);

  return series.flatMap((each) => {
    const pauses = pausesOf(each);
    const totalMs = pauses.reduce((sum, [from, to]) => sum + to - from, 0);
    const shareOf = (stretches: Stretches): number =>
      pauses.reduce((sum, [from, to]) => sum + stretches.lengthBetween(from, to), 0) / totalMs;
    // The program works between its reads, or goes through a whole set of them again.
    if ((computing ? shareOf(computing) : 0) + shareOf(repeating) > 0.5) return [];

    const [before, last] = each.slice(-2) as [Call, Call];
    const changed = before.status !== last.status || before.answerHash !== last.answerHash;
    const slow = pauses.some(([from, to]) => to - from >= PLAIN_PAUSE_MS);
    if (each.length === 2) return before.status !== last.status && slow ? [{ calls: each, changed }] : [];
    if (changed) return [{ calls: each, changed }];
    if (each.filter((call) => isInStepWith(fresh, call)).length >= 0.8 * each.length) return [];
    const readsData = OBJECT_STORE.test(last.service ?? "") && last.status < 300;
    const waits = readsData ? slow && last.responseBytes <= MAX_STATE_BYTES : slow || computing !== undefined;
    return waits ? [{ calls: each, changed }] : [];
  });
}

/** Right before or after other work, and not beside it: a step that reads a setting, say, and then acts on it. */
function isInStepWith(work: Stretches, { startedAt, endedAt }: Call): boolean {
  return (
    work.lengthBetween(startedAt, endedAt) < 1 &&
    work.lengthBetween(startedAt - SAME_STEP_MS, endedAt + SAME_STEP_MS) > 0
  );
}

/** Runs of one request whose pauses are fixed or growing. */
function evenSeries(calls: Call[]): Call[][] {
  const found: Call[][] = [];
  const byRequest = lruCache<number, Call | Call[]>(MAX_REMEMBERED);
  for (const call of calls) {
    const { requestHash } = call;
    if (requestHash === undefined || call.fetchesCredential) continue;
    let latest = byRequest.get(requestHash);
    const previous = Array.isArray(latest) ? latest.at(-1)! : latest;
    const isRetry = call.retry || previous?.failed || previous?.throttled;
    const pauseMs = previous === undefined || isRetry ? 0 : call.startedAt - previous.endedAt;
    if (pauseMs < MIN_PAUSE_MS) latest = call;
    else if (Array.isArray(latest) && goesOn(latest, call)) latest.push(call);
    else found.push((latest = [previous!, call]));
    byRequest.set(requestHash, latest);
  }
  // A request that comes twice says little, and there may be as many of those as there are calls.
  return found.filter((each) => each.length > 2 || each[0]!.status !== each[1]!.status);
}

function goesOn(series: Call[], call: Call): boolean {
  const [before, previous] = series.slice(-2) as [Call, Call];
  const fits = (ratio: number): boolean => ratio >= MIN_GROWTH && ratio <= MAX_GROWTH;
  return (
    fits((call.startedAt - previous.endedAt) / (previous.startedAt - before.endedAt)) ||
    // A ticker keeps the time from start to start, however long a call takes.
    Math.abs((call.startedAt - previous.startedAt) / (previous.startedAt - before.startedAt) - 1) < 0.1
  );
}

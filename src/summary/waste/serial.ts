// A long stretch of like calls, each begun only when the last had ended. It is the last resort: every other rule says more.
import type { Call } from "../calls/table.js";
import { ROUNDING_MS } from "../time/wall-clock.js";
import { showTime } from "../units.js";
import { transferMs } from "./costs.js";
import { callerOf, groupBy, sumOf, throttlersIn } from "./grouping.js";
import { accessOf } from "./objects/access.js";
import type { Rule } from "./rule.js";

const MIN_CALLS = 20;
/** Fewer are a long stretch if they take this long together. Batches are one only then. */
const MIN_SLOW_CALLS = 5;
const SLOW_MS = 2000;
const BATCH = /Batch|^(?:DeleteObjects|PutRecords|GetParameters)$/i;
const MIN_SHARE_OF_RUN = 0.2;
/** With less of their time to themselves, the calls ran beside those of other workers. */
const MIN_ALONE = 0.6;
const AT_ONCE = 8;

export const serial: Rule = function* ({ calls: all, unexplained, costs, wallMs }) {
  const throttling = throttlersIn(all);
  const loops = [...groupBy(unexplained, callerOf).values()]
    .flatMap((calls) => [...stretchesIn(calls)])
    .flatMap((stretch) => [...groupBy(stretch, (call) => call.groupIn("operation")).values()])
    .filter((loop) => !throttling.has(loop[0]!.groupIn("service")) && isLong(loop) && areIndependent(loop))
    .filter((loop) => sumOf(loop, costs.share) >= MIN_ALONE * sumOf(loop, (call) => call.durationMs));
  // A model streams its answer as it works. Any other long body may have filled the link already.
  const waitMs = (call: Call): number => costs.of(call, call.durationMs - (call.modelApi ? 0 : transferMs(call)));
  const savings = new Map<unknown, number>();
  for (const loop of loops) {
    const service = loop[0]!.groupIn("service");
    const rounds = Math.ceil(loop.length / AT_ONCE);
    const leftMs = Math.max(
      (sumOf(loop, waitMs) * rounds) / loop.length,
      loop.reduce((ms, call) => Math.max(ms, waitMs(call)), 0),
    );
    savings.set(service, (savings.get(service) ?? 0) + sumOf(loop, waitMs) - leftMs);
  }
  for (const [service, calls] of groupBy(loops.flat(), (call) => call.groupIn("service"))) {
    const shareMs = sumOf(calls, costs.share);
    if (shareMs < MIN_SHARE_OF_RUN * wallMs) continue;
    yield {
      calls,
      savingMs: savings.get(service)!,
      evidence: (what, on) => `${what}${on} ran one after another, taking ${showTime(shareMs)}`,
      change: `Run them concurrently, ${AT_ONCE} at a time, unless each needs the one before.`,
    };
  }
};

/** A call that had to follow another ends a stretch, and so does one that ran beside another of its kind. */
function* stretchesIn(calls: Call[]): Iterable<Call[]> {
  const busyUntil = new Map<unknown, number>();
  let stretch: Call[] = [];
  for (const call of calls) {
    const row = call.groupIn("operation");
    const until = busyUntil.get(row) ?? -Infinity;
    busyUntil.set(row, Math.max(until, call.endedAt));
    if (call.startedAt < until - ROUNDING_MS || call.paged || call.longPoll || accessOf(call) === "part") {
      if (stretch.length >= MIN_SLOW_CALLS) yield stretch;
      stretch = [];
    } else if (!call.failed && !call.retry && !call.fetchesCredential) stretch.push(call);
  }
  if (stretch.length >= MIN_SLOW_CALLS) yield stretch;
}

function isLong(loop: Call[]): boolean {
  if (loop.length >= MIN_CALLS && !BATCH.test(loop[0]!.operation ?? "")) return true;
  return loop.length >= MIN_SLOW_CALLS && sumOf(loop, (call) => call.durationMs) >= SLOW_MS;
}

/** False where the calls show that each needed the one before. */
function areIndependent(loop: Call[]): boolean {
  const [first, second, last] = [loop[0]!, loop[1]!, loop.at(-1)!];
  // Pages under a name that we do not know: the first request lacks a parameter that the others have.
  if (first.pathHash === last.pathHash && first.url !== second.url && second.url === last.url) return false;
  const followers = sumOf(loop.slice(1), (call, at) => Number(follows(call, loop[at]!)));
  return followers < loop.length * (first.modelApi ? 0.8 : 0.5);
}

function follows(call: Call, before: Call): boolean {
  // Each request of a conversation holds the last one, and its answer.
  if (call.modelApi) return call.requestBytes > before.requestBytes + (before.outputTokens ?? 0);
  if (call.rangeStart !== undefined) return call.pathHash === before.pathHash;
  if (call.requestHash !== undefined) return call.requestHash === before.requestHash;
  // Writes to one place keep their order. A POST makes something new each time, unless it reads from a queue.
  if (call.method === "POST" && accessOf(call) !== "write")
    return call.conditional || /Receive|GetRecords/.test(call.operation ?? "");
  return call.pathHash === before.pathHash;
}

// Connections that were opened when an earlier one to the same host had been left, and could have served.
import type { Call } from "../calls/table.js";
import { countDistinct, groupBy, sumOf } from "./grouping.js";
import type { Rule } from "./rule.js";

const MIN_CONNECTIONS = 5;
/** How many times more connections than were needed at once make a habit. */
const [FEW_AT_ONCE, TIMES_FEW, TIMES_MANY] = [8, 5, 15];
/** A few runs of one program are the steps of a script, and no loop. */
const MIN_PROCESSES = 10;
/** Many servers close a connection that has been idle for this long. */
const IDLE_MS = 5000;
/** A client that takes longer from connecting to its first request had opened the connection ahead of need. */
const MAX_HANDSHAKE_MS = 250;

const openedAt = (call: Call): number => call.startedAt - (call.clientSetupMs ?? 0);

export const newConnections: Rule = function* ({ calls: all, unexplained, costs }) {
  const clientOf = (call: Call): number => call.groupIn("host").id * 2 ** 20 + call.groupIn("process").id;
  const opening = groupBy(unexplained, (call) => (call.newConnection && call.status > 0 ? clientOf(call) : undefined));
  const lastOn = new Map<number, Call>();
  for (const call of all) {
    if ((opening.get(clientOf(call))?.length ?? 0) <= MIN_CONNECTIONS) continue;
    if (call.endedAt >= (lastOn.get(call.connectionId)?.endedAt ?? 0)) lastOn.set(call.connectionId, call);
  }
  const isUsable = (last: Call): boolean => last.error === undefined && last.status !== 101;
  for (const [client, left] of groupBy([...lastOn.values()], (last) => (isUsable(last) ? clientOf(last) : undefined))) {
    const opened = opening.get(client)!;
    const { calls, closedByOrigin } = avoidableConnections(opened, left);
    if (calls.length < MIN_CONNECTIONS || mayBeBurst(opened.length, opened.length - calls.length)) continue;
    const processes = countDistinct(calls, (call) => call.pid ?? 0);
    const isScript = processes > calls.length / 2;
    const steps = isScript ? countDistinct(calls, (call) => call.groupIn("step").id) : 0;
    if (isScript && (processes < MIN_PROCESSES || steps > processes / 2)) continue;
    const setupMs = (call: Call): number => call.setupMs + Math.min(call.clientSetupMs ?? 0, MAX_HANDSHAKE_MS);
    const byOrigin = !isScript && closedByOrigin > calls.length / 2;
    yield {
      calls,
      savingMs: sumOf(calls, (call) => costs.of(call, setupMs(call))),
      detail: byOrigin ? "origin_closes" : isScript ? "processes" : undefined,
      evidence: (what) =>
        `${what} opened a new connection${isScript ? ", each in a new process," : ""} where an earlier one could have served`,
      change: byOrigin
        ? "The server closes each connection: turn on keep-alive there."
        : `${isScript ? "Make them in one process. " : ""}Reuse one client, and let it keep its connections open.`,
      notInClient: byOrigin || (isScript && calls[0]!.client !== "curl"),
    };
  }
};

/**
 * Calls that a program starts all at once reach the proxy in a trickle, since handshakes keep both busy. The late ones
 * then seem to ignore the connections of the early ones. A dozen or more are under way at a time in such a trickle.
 */
function mayBeBurst(opened: number, needed: number): boolean {
  return opened < needed * (needed <= FEW_AT_ONCE ? TIMES_FEW : TIMES_MANY);
}

/** Each connection that was left for good can stand in for one that was opened soon after. */
function avoidableConnections(opened: Call[], lastCalls: Call[]): { calls: Call[]; closedByOrigin: number } {
  lastCalls.sort((a, b) => a.endedAt - b.endedAt);
  const idle: Call[] = [];
  let [next, closedByOrigin] = [0, 0];
  const calls = opened
    .toSorted((a, b) => openedAt(a) - openedAt(b))
    .filter((call) => {
      while (next < lastCalls.length && lastCalls[next]!.endedAt <= openedAt(call)) idle.push(lastCalls[next++]!);
      const left = idle.pop();
      if (left === undefined || openedAt(call) - left.endedAt > IDLE_MS) return false;
      if (left.originCloses) closedByOrigin++;
      return true;
    });
  return { calls, closedByOrigin };
}

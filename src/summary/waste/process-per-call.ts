// A script that starts a heavy client for each call, and so spends its time on starting.
import type { Call } from "../calls/table.js";
import { Stretches } from "../time/stretches.js";
import { plural, showText, showTime } from "../units.js";
import { isTool } from "./clients.js";
import { groupBy, medianOf, sumOf } from "./grouping.js";
import type { Rule, Run } from "./rule.js";

const MIN_PROCESSES = 5;
/** A tool asks a few things before the call that it was run for. */
const MAX_CALLS_EACH = 6;
const HEAVY_MS = 100;
/** A process that takes longer to make its first call has had work of its own to do. */
const MAX_TOOL_START_MS = 5000;
const MAX_SCRIPT_START_MS = 2000;
const LIGHT_PROGRAM = /^(?:curl|wget)$/;
/** These do a job of their own in each run, which one process could not do for all. */
const WHOLE_JOB = /^(?:terraform|tofu|helm|docker|git|apt|npm|pip|pytest|python\S* -m pytest)\b/;

interface Start {
  calls: Call[];
  from: number;
  /** Until its first request went out. */
  ms: number;
  /** From its last answer to its end. */
  exitMs: number;
}

/** A tool is the same client whatever its sub-command. A script is not the same as another. */
function programOf(call: Call): string | undefined {
  const { process } = call;
  // Each test has to start its own.
  if (call.step?.includes("::")) return undefined;
  if (process === undefined || call.pid === undefined || LIGHT_PROGRAM.test(process) || WHOLE_JOB.test(process))
    return undefined;
  return isTool(call) ? process.split(" ", 1)[0] : process;
}

function startsOf(calls: Call[], { processes }: Run): Start[] {
  return [...groupBy(calls, (call) => call.pid!)].flatMap(([pid, own]) => {
    const [process, first] = [processes.get(pid), own[0]!];
    if (process === undefined || own.length > MAX_CALLS_EACH || process.startedAt > first.startedAt) return [];
    const ms = first.startedAt + first.setupMs - process.startedAt;
    const exitMs = Math.max(0, (process.endedAt ?? 0) - own.at(-1)!.endedAt);
    return ms > (isTool(first) ? MAX_TOOL_START_MS : MAX_SCRIPT_START_MS)
      ? []
      : { calls: own, from: process.startedAt, ms, exitMs };
  });
}

export const processPerCall: Rule = function* (run) {
  if (run.processes.size < MIN_PROCESSES) return;
  for (const [program, all] of groupBy(run.unexplained, programOf)) {
    const starts = startsOf(all, run);
    const typicalMs = medianOf(starts, ({ ms }) => ms);
    if (starts.length < MIN_PROCESSES || typicalMs < HEAVY_MS) continue;
    // What is far over the typical start, or long after the last answer, is the process's own work.
    const lengthOf = ({ ms, exitMs }: Start): number => Math.min(ms, 1.5 * typicalMs) + Math.min(exitMs, typicalMs / 3);
    const startingMs = Stretches.of(starts.map((start) => [start.from, start.from + lengthOf(start)])).lengthMs;
    const oneMs = sumOf(starts, lengthOf) / starts.length;
    // Workers that start together cost one start, or little more.
    if (startingMs < 3 * oneMs) continue;
    yield {
      calls: starts.flatMap(({ calls }) => calls),
      savingMs: startingMs - oneMs,
      process: program,
      evidence: () => {
        const calls = plural(
          sumOf(starts, ({ calls }) => calls.length),
          "call",
        );
        return `${showText(program)} was started ${starts.length} times to make ${calls}, and took ${showTime(typicalMs)} each time before its first`;
      },
      change: isTool(all[0]!) ? "Make the calls from one script that uses an SDK." : "Make the calls from one process.",
    };
  }
};

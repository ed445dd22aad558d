// The list of rules, and what their calls cost.
import { OVERFLOW } from "../calls/groups.js";
import type { Call } from "../calls/table.js";
import { percent, plural, showText, showTime } from "../units.js";
import { credentials, repeatedRead } from "./repeated-read.js";
import type { Found, Rule, Run, Waste } from "./rule.js";
import { earlyRetry, redirect, uncompressed } from "./single-calls.js";
import { unbatched } from "./unbatched.js";

/** By their `kind`. A call counts under the first that names it, so no time is counted twice. */
const RULES: Record<string, Rule> = {
  early_retry: earlyRetry,
  redirect,
  credentials,
  repeated_read: repeatedRead,
  uncompressed,
  unbatched,
};

/** Costliest first. */
export function wasteOf(run: Omit<Run, "rows">): Waste[] {
  const rows = new Map<string, Call[]>();
  for (const call of run.calls) {
    const { name } = call.groupIn("operation");
    if (name !== OVERFLOW && !rows.get(name)?.push(call)) rows.set(name, [call]);
  }
  const waste: Waste[] = [];
  const named = new Uint8Array(run.calls.length);
  for (const [kind, rule] of Object.entries(RULES)) {
    for (const found of Array.from(rule({ ...run, rows }))) {
      waste.push(toWaste(kind, found, run.wallMs));
      for (const { index } of found.calls) named[index] = 1;
      rows.set(
        found.name,
        rows.get(found.name)!.filter(({ index }) => !named[index]),
      );
    }
  }
  return waste.sort((a, b) => b.shareMs - a.shareMs);
}

function toWaste(kind: string, { name, calls, detail, advice }: Found, wallMs: number): Waste {
  const waste = { kind, name, calls: calls.length, refused: 0, responseBytes: 0, totalMs: 0, shareMs: 0, detail };
  for (const call of calls) {
    if (call.failed || call.throttled) waste.refused++;
    waste.responseBytes += call.responseBytes;
    waste.totalMs += call.durationMs;
    waste.shareMs += call.shareMs;
  }
  const [time, ofRun] = [showTime(waste.totalMs), `${percent(waste.shareMs / wallMs)} of the run`];
  const alone = waste.shareMs >= waste.totalMs * 0.99;
  const cost = alone ? `taking ${time} (${ofRun})` : `taking ${time} in all (${ofRun}, as calls overlapped)`;
  return { ...waste, advice: advice(`${plural(calls.length, "call")} of ${showText(name)}`, cost, waste) };
}

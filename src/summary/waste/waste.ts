// The list of rules, and the findings that they give.
import { NONE } from "../../records/dimensions.js";
import { OVERFLOW } from "../calls/groups.js";
import type { Call } from "../calls/table.js";
import type { Stretches } from "../time/stretches.js";
import { percent, plural, showText, showTime } from "../units.js";
import { isTool, settingFor } from "./clients.js";
import { Costs } from "./costs.js";
import { credentials } from "./credentials.js";
import { groupBy, dominantValue, select, sumOf } from "./grouping.js";
import { cutOff } from "./models/cut-off.js";
import { nearQuota } from "./models/near-quota.js";
import { promptCache } from "./models/prompt-cache.js";
import { samePrompt } from "./models/same-prompt.js";
import { newConnections } from "./new-connections.js";
import { commonFolder, folderOf } from "./objects/access.js";
import { headBeforeGet } from "./objects/head-before-get.js";
import { listPerKey } from "./objects/list-per-key.js";
import { smallObjects } from "./objects/small-objects.js";
import { smallRanges } from "./objects/small-ranges.js";
import { processPerCall } from "./process-per-call.js";
import { redirect } from "./redirect.js";
import { repeatedRead } from "./repeated-read.js";
import { type WastedCalls, MIN_SAVING, type Rule, type Run, type Waste } from "./rule.js";
import { serial } from "./serial.js";
import { unbatched } from "./unbatched.js";
import { uncompressed } from "./uncompressed.js";
import { paced } from "./waits/paced.js";
import { polling } from "./waits/polling.js";
import { earlyRetry, retried, throttled } from "./waits/retries.js";

const MAX_LINKED_CALLS = 50;

/**
 * By their `kind`, the most specific first. A call counts under the first finding that names it, so no time is counted
 * twice. A change in `code` is not advised for the calls of a tool, unless that has a setting for it.
 */
const RULES: [kind: string, rule: Rule, changeIn?: "code"][] = [
  ["early_retry", earlyRetry, "code"],
  ["throttled", throttled],
  ["retried", retried],
  ["polling", polling],
  ["process_per_call", processPerCall],
  ["redirect", redirect],
  ["credentials", credentials, "code"],
  ["repeated_read", repeatedRead, "code"],
  ["same_prompt", samePrompt],
  ["paced", paced],
  ["small_objects", smallObjects],
  ["small_ranges", smallRanges, "code"],
  ["head_before_get", headBeforeGet, "code"],
  ["list_per_key", listPerKey, "code"],
  ["unbatched", unbatched, "code"],
  ["uncompressed", uncompressed, "code"],
  ["new_connections", newConnections, "code"],
  ["near_quota", nearQuota],
  ["serial", serial, "code"],
  ["prompt_cache", promptCache],
  ["cut_off", cutOff],
];

/** Each waste with all its calls. */
export type Wasted = Map<Waste, Call[]>;

/** The greatest saving first, as a share of the run's time or of its cost. `stretches` are the run's own. */
export function wasteOf(stretches: Stretches, given: Omit<Run, "unexplained" | "costs">): Wasted {
  const run = { ...given, costs: new Costs(stretches, given.calls) };
  const explained = new Uint8Array(run.calls.length);
  const hasTools = run.calls.some(isTool);
  let rest = select(run.calls, (call) => call.groupIn("operation").name !== OVERFLOW);
  const wasted: [Waste, Call[]][] = [];
  for (const [kind, rule, changeIn] of RULES) {
    const canChange = (call: Call): boolean => !isTool(call) || settingFor(kind, call) !== undefined;
    let hasExplained = false;
    for (const found of rule({ ...run, unexplained: changeIn && hasTools ? select(rest, canChange) : rest })) {
      const isTold = found.matters || (found.savingMs > 0 && found.savingMs >= MIN_SAVING * run.wallMs);
      if (isTold) wasted.push([toWaste(kind, found, run), found.calls]);
      else if (!found.alwaysExplains) continue;
      hasExplained = true;
      for (const calls of [found.calls, found.related ?? []]) for (const { index } of calls) explained[index] = 1;
    }
    if (hasExplained) rest = select(rest, ({ index }) => !explained[index]);
  }
  const weight = ({ savingMs, costShare = 0 }: Waste): number => Math.max(savingMs, costShare * run.wallMs);
  return new Map(wasted.sort(([a], [b]) => weight(b) - weight(a)));
}

function resourceOf(calls: Call[]): string | undefined {
  const one = dominantValue(calls, (call) => call.resource);
  if (one !== undefined) return one;
  const { name = NONE } = dominantValue(calls, (call) => call.groupIn("resource")) ?? {};
  if (name !== NONE && name !== OVERFLOW) return name;
  return calls.every((call) => folderOf(call) !== undefined) ? commonFolder(calls) : undefined;
}

/** The earliest few, without sorting them all. */
function firstOf(calls: Call[]): Waste["firstCalls"] {
  const starts = new Float64Array(calls.length).map((_, at) => calls[at]!.startedAt).sort();
  const last = starts[Math.min(MAX_LINKED_CALLS, starts.length) - 1]!;
  const first = calls.filter((call) => call.startedAt <= last).sort((a, b) => a.startedAt - b.startedAt);
  return first.slice(0, MAX_LINKED_CALLS).map(({ connectionId, startedAt }) => ({ connectionId, startedAt }));
}

function toWaste(kind: string, found: WastedCalls, run: Omit<Run, "unexplained">): Waste {
  const { calls, detail, savingUsd, costShare } = found;
  const rows = [...groupBy(calls, (call) => call.groupIn("operation").name)].sort((a, b) => b[1].length - a[1].length);
  const [name] = rows[0]!;
  const resource = found.resource ?? resourceOf(calls);
  const process = found.process ?? dominantValue(calls, (call) => call.process);
  const savingMs = Math.max(0, Math.min(found.savingMs, run.wallMs));

  const others =
    rows.length === 2 ? ` and ${showText(rows[1]![0])}` : rows.length > 2 ? ` and ${rows.length - 1} other kinds` : "";
  const by =
    process !== undefined && run.calls.some((call) => call.process !== process) ? ` by ${showText(process)}` : "";
  const evidence = found.evidence(
    `${plural(calls.length, "call")} of ${showText(name)}${others}${by}`,
    resource ? ` on ${showText(resource)}` : "",
  );
  const change =
    (found.notInClient ? undefined : dominantValue(calls, (call) => settingFor(kind, call))) ?? found.change;
  const gain =
    found.gain ?? `That would save about ${showTime(savingMs)} (${percent(savingMs / run.wallMs)} of the run).`;
  return {
    kind,
    name,
    calls: calls.length,
    refused: sumOf(calls, (call) => Number(call.failed || call.throttled)),
    responseBytes: sumOf(calls, (call) => call.responseBytes),
    totalMs: sumOf(calls, (call) => call.durationMs),
    shareMs: sumOf(calls, (call) => call.shareMs),
    savingMs,
    savingUsd,
    costShare,
    detail,
    resource,
    process,
    firstCalls: firstOf(calls),
    advice: `${evidence}. ${change} ${gain}`.trimEnd(),
  };
}

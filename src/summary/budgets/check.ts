// Holds a run to its budgets. One that cannot be checked fails too: a gate must not open because it saw nothing.
import { fits } from "../../records/dimensions.js";
import { bytesOf, sumOf } from "../compare/comparison.js";
import { matchRows } from "../compare/match.js";
import type { Match } from "../compare/match.js";
import { ROW_FIGURES } from "../compare/saved.js";
import type { Saved, SavedModel, SavedRow } from "../compare/saved.js";
import { OVERFLOW } from "../calls/groups.js";
import { showBytes, showList, showText, showTime } from "../units.js";
import { MEASURES } from "./budget.js";
import type { Budget } from "./budget.js";

export const BUDGET_EXIT_CODE = 3;

export interface Verdict {
  budget: string;
  status: "met" | "broken" | "unchecked";
  /** In calls, bytes, tokens or milliseconds. Left out where unknown. */
  value?: number;
  limit?: number;
  reason: string;
}

/** A budget's figure in one run. */
interface Reading {
  /** Undefined if the summary is too old to have it. */
  value: number | undefined;
  matched: boolean;
  /** Why the true figure may be higher. */
  doubt?: string | undefined;
}

export function checkBudgets(budgets: Budget[], run: Saved, baseline: Saved | undefined): Verdict[] {
  if (budgets.length === 0) return [];
  const matches = baseline ? matchRows(baseline, run) : run.rows.map((row) => ({ old: [], new: [row] }));
  return budgets.map((budget) => {
    const rows = selectRows(budget, matches);
    const verdict = judge(budget, read(budget, run, rows.new), baseline && read(budget, baseline, rows.old));
    if (verdict.status === "met" && run.tunnels.length > 0) {
      verdict.reason += `. It leaves out what was not parsed: ${showList(run.tunnels)}`;
    }
    return { budget: budget.text, ...verdict };
  });
}

export function describeVerdict({ budget, status, reason }: Verdict): string {
  return `Budget ${status === "unchecked" ? "not checked" : status}: ${showText(budget)}: ${reason}.`;
}

export function allMet(verdicts: Verdict[]): boolean {
  return verdicts.every(({ status }) => status === "met");
}

function judge(budget: Budget, now: Reading, before: Reading | undefined): Omit<Verdict, "budget"> {
  const { kind, amount, measure, strict } = budget;
  const { value } = now;
  const base = kind === "absolute" ? 0 : before?.value;
  if (value === undefined || base === undefined) {
    const side = value === undefined ? "new" : "old";
    return { status: "unchecked", reason: `the ${side} summary is in 1.0's form, which has no ${measure}` };
  }
  const limit = Math.max(0, kind === "percent" ? (base * (100 + amount)) / 100 : base + amount);
  const show = showerFor(budget, value, limit);
  const figures = `${show(value)}, with a limit of ${show(limit)}${kind === "absolute" ? "" : ` (was ${show(base)})`}`;
  const noise = MEASURES[measure] === "time" ? "; the time of one run is noisy" : "";
  const verdict = (status: Verdict["status"], reason: string): Omit<Verdict, "budget"> => ({
    status,
    value,
    limit,
    reason,
  });

  if (strict ? value >= limit : value > limit) return verdict("broken", figures + noise);
  if (now.doubt !== undefined) return verdict("unchecked", now.doubt);
  if (now.matched) return verdict("met", figures + noise);
  if (measure === "calls" && kind === "absolute" && limit <= (strict ? 1 : 0)) {
    return verdict("met", "it matches no call, as it demands");
  }
  if (budget.selector !== undefined && before?.matched) return verdict("met", "it matches no call any more");
  const hint = budget.selector === undefined ? "" : "; use a name from the summary, a service or a host";
  return verdict("unchecked", `it matches no ${measure.endsWith("tokens") ? "model call" : `call${hint}`}`);
}

/** Rounded, unless that would make the figure look like its limit. */
function showerFor({ measure }: Budget, value: number, limit: number): (amount: number) => string {
  const exact = (amount: number): string => String(Number(amount.toFixed(3)));
  if (MEASURES[measure] === "count") return exact;
  const [rounded, unit] = MEASURES[measure] === "time" ? [showTime, "ms"] : [showBytes, "B"];
  return value !== limit && rounded(value) === rounded(limit) ? (amount) => exact(amount) + unit : rounded;
}

/** A row counts under either summary's name for it, so a budget outlives a new name. */
function selectRows({ selector = "*" }: Budget, matches: Match[]): Match {
  const selected = ({ name, service, host, routes }: SavedRow): boolean => {
    const byRoute = [...(host === undefined ? [] : [name]), ...routes].flatMap((route) => {
      const [at = "", ...rest] = route.split(" ");
      return [route, at, at.replace(/:\d+$/, ""), rest.join(" ")];
    });
    return [name, service, ...byRoute].some((each) => each !== undefined && fits(each, selector));
  };
  const sides = matches.map((match): Match => {
    const [before, after] = [match.old.filter(selected), match.new.filter(selected)];
    // Where only a part of one side is selected, the other side cannot be divided to match. It counts whole.
    return {
      old: before.length === 0 && after.length > 0 ? match.old : before,
      new: after.length === 0 && before.length > 0 ? match.new : after,
    };
  });
  return { old: sides.flatMap((match) => match.old), new: sides.flatMap((match) => match.new) };
}

function read(budget: Budget, run: Saved, rows: SavedRow[]): Reading {
  const { measure, selector } = budget;
  const missed = run.missed.length === 0 ? undefined : `the run missed ${showList(run.missed)}`;
  if (measure === "tokens" || measure === "input_tokens" || measure === "output_tokens") {
    const reading = readTokens(budget, run.models);
    return { ...reading, doubt: missed ?? reading.doubt };
  }
  const whole = selector === undefined;
  const sums = whole ? run.total : sumOf(rows, ROW_FIGURES);
  const values = {
    ...sums,
    bytes: bytesOf(sums),
    time: whole ? run.wallMs : sums.totalMs,
    backoff: run.time?.backoffMs,
    p95: whole ? run.total.p95Ms : Math.max(0, ...rows.map(({ p95Ms }) => p95Ms)),
  };
  const overflowed = !whole && run.rows.some((row) => row.name === OVERFLOW && !rows.includes(row));
  const doubt = missed ?? (overflowed ? `some of its calls may be in the row ${OVERFLOW}` : undefined);
  return { value: values[measure], matched: sums.calls > 0, doubt };
}

function readTokens({ measure, selector = "*" }: Budget, all: SavedModel[] | undefined): Reading {
  const models = all?.filter(({ name }) => fits(name, selector)) ?? [];
  const { inputTokens, outputTokens, withoutUsage } = sumOf(models, ["inputTokens", "outputTokens", "withoutUsage"]);
  return {
    value: all && (measure === "output_tokens" ? 0 : inputTokens) + (measure === "input_tokens" ? 0 : outputTokens),
    matched: models.length > 0,
    doubt: withoutUsage > 0 ? `the tokens of ${withoutUsage} of its calls are unknown` : undefined,
  };
}

// Holds a run to its budgets. One that cannot be checked fails too: a gate must not open because it saw nothing.
import { sumOfCosts } from "../../model-use.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { OVERFLOW } from "../calls/groups.js";
import { foldAmong, nameOfMatch } from "../compare/match.js";
import type { Match } from "../compare/match.js";
import type { Saved, SavedRow } from "../compare/saved.js";
import { plural, showList } from "../units.js";
import { measureOf } from "./budget.js";
import type { Budget } from "./budget.js";
import { select } from "./select.js";
import type { Selection } from "./select.js";
import { describeGrowth, describeOthers, describeReading } from "./verdict.js";
import type { Reading, Verdict } from "./verdict.js";

export { describeVerdict, type Verdict } from "./verdict.js";

export const BUDGET_EXIT_CODE = 3;
const MAX_LISTED_ROWS = 20;

export function checkBudgets(budgets: Budget[], run: Saved, baseline: Saved | undefined): Verdict[] {
  return budgets.map((budget) => {
    const verdict = judge(budget, run, baseline);
    if (verdict.status === "met" && run.leftOut.length > 0) {
      verdict.reason += `. It leaves out what was not measured: ${showList(run.leftOut)}`;
    }
    return { budget: budget.text, ...verdict };
  });
}

export function allMet(verdicts: Verdict[]): boolean {
  return verdicts.every(({ status }) => status === "met");
}

function judge(budget: Budget, run: Saved, given: Saved | undefined): Omit<Verdict, "budget"> {
  const isRelative = budget.kind !== "absolute";
  const selection = select(budget, run, given);
  const [newLack, oldLack] = [run, given].map((side) => side && missingFigure(side, budget, selection));
  if (newLack ?? (isRelative && oldLack)) {
    const side = newLack ? "new" : "old";
    return {
      status: "unchecked",
      reason: `the ${side} summary has no ${newLack ?? oldLack}; make it with this version`,
    };
  }
  const oldUnpriced =
    isRelative &&
    unpricedIn(
      budget,
      selection.matches.flatMap((match) => match.old),
    );
  if (oldUnpriced) return { status: "unchecked", reason: `in the old run, ${oldUnpriced}` };
  const baseline = oldLack ? undefined : given;
  const rows = selection.matches.map((match) => ({ name: nameOfMatch(match), ...readRows(budget, match, baseline) }));
  // Summaries list their rows by time, which would let two runs of one job name different rows.
  rows.sort((a, b) => (a.name < b.name ? -1 : 1));
  const readings = budget.each && rows.length > 0 ? rows : [readAll(budget, selection, run, baseline)];
  const held = readings.map((reading: Reading) => ({ ...reading, limit: limitOf(budget, reading.was ?? 0) }));
  // The row of leftovers is many rows, so it proves nothing of any one.
  const ranked = held.toSorted((a, b) => +(a.name === OVERFLOW) - +(b.name === OVERFLOW) || excess(b) - excess(a));
  const over = ranked.filter((row) => row.name !== OVERFLOW && (budget.strict ? excess(row) >= 0 : excess(row) > 0));
  const { value, limit } = ranked[0]!;
  const verdict = (status: Verdict["status"], reason: string): Omit<Verdict, "budget"> => ({
    status,
    value,
    limit,
    reason,
  });

  const figures = describeReading(budget, ranked[0]!);
  if (over.length > 0) {
    const blamed = budget.each ? over : mostGrown(rows);
    const more = budget.each
      ? describeOthers(budget, over.slice(1))
      : rows.length > 1
        ? describeGrowth(budget, blamed)
        : "";
    return { ...verdict("broken", figures + more), rows: blamed.slice(0, MAX_LISTED_ROWS) };
  }
  const doubt = whyTooLow(budget, selection, run);
  if (doubt !== undefined) return verdict("unchecked", doubt);
  if (selection.matches.some((match) => match.new.length > 0)) {
    return verdict("met", budget.each ? `${plural(rows.length, "row")} checked; the nearest has ${figures}` : figures);
  }
  if (budget.measure === "calls" && !isRelative && limit <= (budget.strict ? 1 : 0)) {
    return verdict("met", "it matches no call, as it demands");
  }
  const isNamed = budget.selector !== undefined && !(budget.each && budget.selector === "*");
  if (isNamed && rows.length > 0) return verdict("met", "it matches no call any more");
  const names = budget.key
    ? `a name from report -by=${budget.key}`
    : "a name from the summary, a service, a host or a tracking id";
  return verdict(
    "unchecked",
    `it matches no ${measureOf(budget).ofModels ? "model call" : `call${isNamed ? `; use ${names}` : ""}`}`,
  );
}

const excess = ({ value, limit }: { value: number; limit: number }): number => value - limit;

function limitOf({ kind, amount, measure }: Budget, was: number): number {
  const limit = Math.max(
    0,
    kind === "absolute" ? amount : kind === "percent" ? (was * (100 + amount)) / 100 : was + amount,
  );
  return measure === "cost" ? sumOfCosts([limit])! : limit;
}

/** What a summary from an earlier version lacks for this budget. */
function missingFigure({ form, hasCosts }: Saved, budget: Budget, { key }: Selection): string | undefined {
  const { measure } = budget;
  const { ofModels } = measureOf(budget);
  if (measure === "cost" && !hasCosts) return measure;
  if (form === "current") return undefined;
  if (measure === "client_errors" || (form === "1.0" && (ofModels || measure === "backoff"))) return measure;
  return key === (ofModels ? "model" : "operation") ? undefined : `${measure} by ${key}`;
}

function figureOf(budget: Budget, rows: SavedRow[]): number {
  const values = rows.map(measureOf(budget).of);
  if (budget.measure === "cost") return sumOfCosts(values)!;
  return values.reduce((all, value) => (budget.measure === "p95" ? Math.max(all, value) : all + value), 0);
}

function readRows(budget: Budget, match: Match, baseline: Saved | undefined): Reading {
  return { value: figureOf(budget, match.new), was: baseline && figureOf(budget, match.old) };
}

function readAll(budget: Budget, { matches }: Selection, run: Saved, baseline: Saved | undefined): Reading {
  if (budget.selector !== undefined || measureOf(budget).ofModels) {
    const all = { old: matches.flatMap((match) => match.old), new: matches.flatMap((match) => match.new) };
    return readRows(budget, all, baseline);
  }
  const ofRun = ({ wallMs, time, total }: Saved): number =>
    budget.measure === "time" ? wallMs : budget.measure === "backoff" ? time!.backoffMs : measureOf(budget).of(total);
  return { value: ofRun(run), was: baseline && ofRun(baseline) };
}

/** Where none grew, or there is no old run, the largest. */
function mostGrown(rows: Reading[]): Reading[] {
  const growth = ({ value, was = value }: Reading): number => value - was;
  const grown = rows.filter((row) => growth(row) > 0).sort((a, b) => growth(b) - growth(a));
  return grown.length > 0 ? grown : rows.filter(({ value }) => value > 0).sort((a, b) => b.value - a.value);
}

function unpricedIn({ measure }: Budget, rows: SavedRow[]): string | undefined {
  const names = rows.filter((row) => measure === "cost" && row.unpriced > 0).map(({ name }) => name);
  return names.length === 0 ? undefined : `calls of ${showList(names)} have no price; give one with -prices`;
}

/** Why the true figure may be higher. */
function whyTooLow(budget: Budget, { key, matches }: Selection, run: Saved): string | undefined {
  if (run.missed.length > 0) return `the run missed ${showList(run.missed)}`;
  const selected = matches.flatMap((match) => match.new);
  const unknown = measureOf(budget).ofModels ? selected.reduce((sum, row) => sum + row.withoutUsage, 0) : 0;
  if (unknown > 0) return `the tokens of ${unknown} of its calls are unknown`;
  const unpriced = unpricedIn(budget, selected);
  if (unpriced !== undefined) return unpriced;
  const wider = key === "operation" ? undefined : widerRow(budget.selector ?? "", key, run, selected);
  if (wider !== undefined) return `some of its calls may be in the row ${showList([wider.name])}`;
  const rest = run.by[key].find(({ name }) => name === OVERFLOW);
  if (rest === undefined || budget.selector === undefined) return undefined;
  return budget.each || !selected.includes(rest) ? `some of its calls may be in the row ${OVERFLOW}` : undefined;
}

/** A row that holds what the selector names among other things: folders that were folded, or an object's folder. */
function widerRow(selector: string, key: DimensionKey, run: Saved, selected: SavedRow[]): SavedRow | undefined {
  const folder = selector.slice(0, selector.lastIndexOf("/") + 1);
  const names = run.by[key].map(({ name }) => name.toLowerCase());
  const folded = foldAmong(key, [folder, ...names])?.(folder);
  if (folded === undefined || (folded === folder && selected.length > 0)) return undefined;
  return run.by[key].find((row, at) => names[at] === folded && !selected.includes(row));
}

// What changed between two summaries. `compare -format=json` prints this.
import { sumOfCosts } from "../../model-use.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { OVERFLOW } from "../calls/groups.js";
import { showList, showPrices } from "../units.js";
import { matchBy, nameOfMatch } from "./match.js";
import type { Match } from "./match.js";
import { COST_FIGURES, ROW_FIGURES, TOKEN_FIGURES } from "./saved.js";
import type { Figures, Saved, SavedRow } from "./saved.js";

/** `same` and `changed` go by the counts and bytes, since times always differ. */
export type Status = "new" | "vanished" | "changed" | "same";

/** A side is null where the run made no such call. */
export interface Change<Sums> {
  name: string;
  status: Status;
  old: Sums | null;
  new: Sums | null;
  /** The old summary's names for these calls, where they differ. */
  oldNames?: string[];
}

type ModelFigure = (typeof TOKEN_FIGURES)[number] | (typeof COST_FIGURES)[number];
/** Calls with no price have no cost. */
export type ModelSums = { calls: number } & Partial<Record<ModelFigure, number>>;
/** What a summary from 1.0 does not have is left out. */
export type Totals = Figures & { wallMs: number } & Partial<Saved["time"] & Omit<ModelSums, "calls">>;

export interface Comparison {
  /** The dimension whose groups are the rows. */
  by: DimensionKey;
  total: { old: Totals; new: Totals };
  /** The greatest change in calls first, then in bytes. */
  rows: Change<Figures>[];
  models: Change<ModelSums>[];
  /** Each side is one run. */
  timesAreNoisy: true;
  notes: string[];
}

/** A pool's connections land on whichever calls come first, and their number varies a little by itself. */
const CHANCE_CONNECTIONS = 2;
const CHANCE_SHARE = 0.5;

export function compare(before: Saved, after: Saved, key: DimensionKey = "operation"): Comparison {
  // A figure that only one summary has would show as a change in every row.
  const isKnown = before.form === "current" && after.form === "current";
  const figures = ROW_FIGURES.filter((figure) => isKnown || figure !== "clientErrors");
  const hasModels = before.form !== "1.0" && after.form !== "1.0";
  const size = (row: Change<Figures>, of: (figures: Figures) => number): number =>
    Math.abs((row.new ? of(row.new) : 0) - (row.old ? of(row.old) : 0));
  const by = (of: (figures: Figures) => number) => (a: Change<Figures>, b: Change<Figures>) =>
    size(b, of) - size(a, of);
  return {
    by: key,
    total: { old: totalsOf(before), new: totalsOf(after) },
    rows: matchBy(key, before, after)
      .map((match) => withConnections(change(match, figures), before.total, after.total))
      .sort(by(bytesOf))
      .sort(by(({ calls }) => calls)),
    models: hasModels ? matchBy("model", before, after).map((match) => modelChange(match, before, after)) : [],
    timesAreNoisy: true,
    notes: [...notesOn("old", before, after, key), ...notesOn("new", after, before, key), ...pricesOf(before, after)],
  };
}

export function bytesOf({ requestBytes, responseBytes }: Figures): number {
  return requestBytes + responseBytes;
}

export function sumOf<Key extends string>(rows: Record<Key, number>[], keys: readonly Key[]): Record<Key, number> {
  const sums = keys.map((key) => [key, rows.reduce((sum, row) => sum + row[key], 0)]);
  return Object.fromEntries(sums) as Record<Key, number>;
}

function modelSums(rows: SavedRow[], { hasCosts }: Saved): Omit<ModelSums, "calls"> {
  if (!hasCosts) return sumOf(rows, TOKEN_FIGURES);
  const { costUsd, ...tokens } = sumOf(rows, [...TOKEN_FIGURES, ...COST_FIGURES]);
  const isUnknown = costUsd === 0 && rows.some((row) => row.unpriced + row.withoutUsage > 0);
  return isUnknown ? tokens : { ...tokens, costUsd: sumOfCosts([costUsd])! };
}

function modelChange(match: Match, before: Saved, after: Saved): Change<ModelSums> {
  const row = change(match, ["calls", ...TOKEN_FIGURES, ...(before.hasCosts && after.hasCosts ? COST_FIGURES : [])]);
  const side = (sums: { calls: number } | null, rows: SavedRow[], run: Saved): ModelSums | null =>
    sums && { calls: sums.calls, ...modelSums(rows, run) };
  return { ...row, old: side(row.old, match.old, before), new: side(row.new, match.new, after) };
}

function totalsOf(run: Saved): Totals {
  const { total, wallMs, time, form, by } = run;
  const figures = ROW_FIGURES.filter((figure) => form === "current" || figure !== "clientErrors");
  const tokens = form === "1.0" ? undefined : modelSums(by.model, run);
  return { ...sumOf([total], figures), ...tokens, wallMs, ...time };
}

function change<Key extends keyof Figures | ModelFigure>(
  match: Match,
  keys: readonly Key[],
): Change<Record<Key, number>> {
  const name = nameOfMatch(match);
  const [before = null, after = null] = [match.old, match.new].map((rows) => (rows[0] ? sumOf(rows, keys) : null));
  if (before === null || after === null) return { name, status: after ? "new" : "vanished", old: before, new: after };
  const differs = keys.some((key) => !key.endsWith("Ms") && key !== "connections" && before[key] !== after[key]);
  const oldNames = match.old.map((row) => row.name).sort();
  const renamed = oldNames.join(" + ") !== name;
  return { name, status: differs ? "changed" : "same", old: before, new: after, ...(renamed && { oldNames }) };
}

/** A row's connections are a change only as far as the whole run's changed too. */
function withConnections(row: Change<Figures>, oldTotal: Figures, newTotal: Figures): Change<Figures> {
  if (row.old === null || row.new === null) return row;
  const [own, all] = [row.new.connections - row.old.connections, newTotal.connections - oldTotal.connections];
  const moved = own * all > 0 ? Math.min(Math.abs(own), Math.abs(all)) : 0;
  const chance = Math.max(CHANCE_CONNECTIONS, CHANCE_SHARE * Math.min(oldTotal.connections, newTotal.connections));
  return moved > chance ? { ...row, status: "changed" } : row;
}

function notesOn(side: keyof Match, run: Saved, other: Saved, key: DimensionKey): string[] {
  const unpriced = run.by.model.filter((row) => row.unpriced > 0).map(({ name }) => name);
  return [
    run.exitCode !== 0 && `The ${side} run's command failed with exit code ${run.exitCode}, so it may have done less.`,
    run.missed.length > 0 && `The ${side} run missed ${showList(run.missed)}, so its figures are lower bounds.`,
    run.leftOut.length > 0 && `The ${side} run's figures leave out what was not measured: ${showList(run.leftOut)}.`,
    run.by.model.some(({ withoutUsage }) => withoutUsage > 0) &&
      `Some of the ${side} run's model calls stated no usage, so its tokens are lower bounds.`,
    unpriced.length > 0 &&
      run.pricesFrom.length + other.pricesFrom.length > 0 &&
      `The ${side} run's cost leaves out what has no price: ${showList(unpriced)}.`,
    run.by[key].some(({ name }) => name === OVERFLOW) &&
      `The ${side} run had too many names to keep. A call that seems new or vanished may be in its ${OVERFLOW} row.`,
    run.form !== "current" && key !== "operation" && `The ${side} summary is too old to have figures by ${key}.`,
    run.time === undefined &&
      other.time !== undefined &&
      `The ${side} summary is in 1.0's form. It has no tokens or parts of the wall clock, and 1.0 recognised fewer retries.`,
  ].filter((note) => typeof note === "string");
}

function pricesOf(before: Saved, after: Saved): string[] {
  const [was, now] = [before, after].map(({ pricesFrom }) => showPrices(pricesFrom));
  if (was && now && was !== now) return [`The old run's cost is at ${was}, and the new run's at ${now}.`];
  return was || now ? [`Costs are at ${was || now}.`] : [];
}

// What changed between two summaries. `compare -format=json` prints this.
import type { DimensionKey } from "../../records/dimensions.js";
import { OVERFLOW } from "../calls/groups.js";
import { showList } from "../units.js";
import { matchBy, nameOfMatch } from "./match.js";
import type { Match } from "./match.js";
import { MODEL_FIGURES, ROW_FIGURES } from "./saved.js";
import type { Figures, Saved } from "./saved.js";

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

export type ModelSums = Record<(typeof MODEL_FIGURES)[number], number>;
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
    models: hasModels ? matchBy("model", before, after).map((match) => change(match, MODEL_FIGURES)) : [],
    timesAreNoisy: true,
    notes: [...notesOn("old", before, after, key), ...notesOn("new", after, before, key)],
  };
}

export function bytesOf({ requestBytes, responseBytes }: Figures): number {
  return requestBytes + responseBytes;
}

export function sumOf<Key extends string>(rows: Record<Key, number>[], keys: readonly Key[]): Record<Key, number> {
  const sums = keys.map((key) => [key, rows.reduce((sum, row) => sum + row[key], 0)]);
  return Object.fromEntries(sums) as Record<Key, number>;
}

function totalsOf({ total, wallMs, time, form, by }: Saved): Totals {
  const figures = ROW_FIGURES.filter((figure) => form === "current" || figure !== "clientErrors");
  const tokens = form === "1.0" ? undefined : sumOf(by.model, ["inputTokens", "outputTokens"]);
  return { ...sumOf([total], figures), ...tokens, wallMs, ...time };
}

function change<Key extends keyof (Figures & ModelSums)>(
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
  return [
    run.exitCode !== 0 && `The ${side} run's command failed with exit code ${run.exitCode}, so it may have done less.`,
    run.missed.length > 0 && `The ${side} run missed ${showList(run.missed)}, so its figures are lower bounds.`,
    run.leftOut.length > 0 && `The ${side} run's figures leave out what was not measured: ${showList(run.leftOut)}.`,
    run.by.model.some(({ withoutUsage }) => withoutUsage > 0) &&
      `Some of the ${side} run's model calls stated no usage, so its tokens are lower bounds.`,
    run.by[key].some(({ name }) => name === OVERFLOW) &&
      `The ${side} run had too many names to keep. A call that seems new or vanished may be in its ${OVERFLOW} row.`,
    run.form !== "current" && key !== "operation" && `The ${side} summary is too old to have figures by ${key}.`,
    run.time === undefined &&
      other.time !== undefined &&
      `The ${side} summary is in 1.0's form. It has no tokens or parts of the wall clock, and 1.0 recognised fewer retries.`,
  ].filter((note) => typeof note === "string");
}

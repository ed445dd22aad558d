// What changed between two summaries. `compare -format=json` prints this.
import { OVERFLOW } from "../calls/groups.js";
import { showList } from "../units.js";
import { matchRows } from "./match.js";
import type { Match } from "./match.js";
import { MODEL_FIGURES, ROW_FIGURES } from "./saved.js";
import type { Figures, Saved, SavedModel } from "./saved.js";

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
  total: { old: Totals; new: Totals };
  /** The greatest change in calls first, then in bytes. */
  rows: Change<Figures>[];
  models: Change<ModelSums>[];
  /** Each side is one run. */
  timesAreNoisy: true;
  notes: string[];
}

export function compare(before: Saved, after: Saved): Comparison {
  const size = (row: Change<Figures>, of: (figures: Figures) => number): number =>
    Math.abs((row.new ? of(row.new) : 0) - (row.old ? of(row.old) : 0));
  const by = (of: (figures: Figures) => number) => (a: Change<Figures>, b: Change<Figures>) =>
    size(b, of) - size(a, of);
  return {
    total: { old: totalsOf(before), new: totalsOf(after) },
    rows: matchRows(before, after)
      .map(rowChange)
      .sort(by(bytesOf))
      .sort(by(({ calls }) => calls)),
    models: before.models && after.models ? modelChanges(before.models, after.models) : [],
    timesAreNoisy: true,
    notes: [...notesOn("old", before, after), ...notesOn("new", after, before)],
  };
}

export function bytesOf({ requestBytes, responseBytes }: Figures): number {
  return requestBytes + responseBytes;
}

export function sumOf<Key extends string>(rows: Record<Key, number>[], keys: readonly Key[]): Record<Key, number> {
  const sums = keys.map((key) => [key, rows.reduce((sum, row) => sum + row[key], 0)]);
  return Object.fromEntries(sums) as Record<Key, number>;
}

function totalsOf({ total, wallMs, time, models }: Saved): Totals {
  const tokens = models && sumOf(models, ["inputTokens", "outputTokens"]);
  return { ...sumOf([total], ROW_FIGURES), ...tokens, wallMs, ...time };
}

function change<Key extends string>(
  name: string,
  sides: Record<keyof Match, Record<Key, number>[]>,
  keys: readonly Key[],
): Change<Record<Key, number>> {
  const [before = null, after = null] = [sides.old, sides.new].map((rows) => (rows[0] ? sumOf(rows, keys) : null));
  if (before === null || after === null) return { name, status: after ? "new" : "vanished", old: before, new: after };
  const differs = keys.some((key) => key !== "totalMs" && before[key] !== after[key]);
  return { name, status: differs ? "changed" : "same", old: before, new: after };
}

function rowChange(match: Match): Change<Figures> {
  const [oldNames = [], newNames = []] = [match.old, match.new].map((rows) => rows.map(({ name }) => name).sort());
  // Of many routes and the one that they were folded into, the one is the better name.
  const foldedBefore = oldNames.length === 1 && newNames.length > 1 && match.new.every(({ host }) => host);
  const names = newNames.length === 0 || foldedBefore ? oldNames : newNames;
  const renamed = oldNames.length > 0 && oldNames.join("\n") !== names.join("\n");
  return { ...change(names.join(" + "), match, ROW_FIGURES), ...(renamed && { oldNames }) };
}

function modelChanges(before: SavedModel[], after: SavedModel[]): Change<ModelSums>[] {
  const models = new Map<string, Record<keyof Match, SavedModel[]>>();
  for (const { name } of [...after, ...before]) models.set(name, { old: [], new: [] });
  for (const model of before) models.get(model.name)!.old.push(model);
  for (const model of after) models.get(model.name)!.new.push(model);
  return [...models].map(([name, sides]) => change(name, sides, MODEL_FIGURES));
}

function notesOn(side: keyof Match, run: Saved, other: Saved): string[] {
  return [
    run.exitCode !== 0 && `The ${side} run's command failed with exit code ${run.exitCode}, so it may have done less.`,
    run.missed.length > 0 && `The ${side} run missed ${showList(run.missed)}, so its figures are lower bounds.`,
    run.tunnels.length > 0 && `The ${side} run's figures leave out what was not parsed: ${showList(run.tunnels)}.`,
    run.models?.some(({ withoutUsage }) => withoutUsage > 0) &&
      `Some of the ${side} run's model calls stated no usage, so its tokens are lower bounds.`,
    run.rows.some(({ name }) => name === OVERFLOW) &&
      `The ${side} run had too many names to keep. A call that seems new or vanished may be in its ${OVERFLOW} row.`,
    run.time === undefined &&
      other.time !== undefined &&
      `The ${side} summary is in 1.0's form. It has no tokens or parts of the wall clock, and 1.0 recognised fewer retries.`,
  ].filter((note) => typeof note === "string");
}

// Finds the rows of two summaries that are the same calls, though their names may differ.
import { hostOf } from "../../net/host-port.js";
import { DIMENSIONS } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { fitsPattern } from "./route-patterns.js";
import type { Saved, SavedRow } from "./saved.js";

/** One side is empty for calls that are new or have vanished. */
export interface Match {
  old: SavedRow[];
  new: SavedRow[];
}

interface Entry {
  row: SavedRow;
  side: keyof Match;
  name: string;
  segments: string[];
  patterns: string[][];
  /** Shared by all the entries that are matched with each other. */
  group: Entry[];
}

export function matchBy(key: DimensionKey, before: Saved, after: Saved): Match[] {
  const moved = movedHosts(before.hosts, after.hosts);
  const olds = before.by[key].map((row) => toEntry(row, "old", moved));
  const news = after.by[key].map((row) => toEntry(row, "new", new Map()));
  // One run may have had enough names alike to fold them, and the other not. Routes have a finer rule, below.
  const fold =
    key === "operation"
      ? undefined
      : foldAmong(
          key,
          [...olds, ...news].map(({ name }) => name),
        );

  const byName = new Map<string, Entry>();
  for (const entry of [...olds, ...news]) {
    const name = fold?.(entry.name) ?? entry.name;
    join(byName.get(name) ?? entry, entry);
    byName.set(name, entry);
  }
  joinByRoute(olds, news);
  joinByRoute(news, olds);
  // 1.0 called an operation Unknown where it had no table for the service.
  if (before.time === undefined && after.time !== undefined) joinUnknown(olds, news);
  if (after.time === undefined && before.time !== undefined) joinUnknown(news, olds);

  const rowsOf = (group: Entry[], side: keyof Match): SavedRow[] =>
    group.filter((entry) => entry.side === side).map(({ row }) => row);
  const groups = new Set([...news, ...olds].map(({ group }) => group));
  return [...groups].map((group) => ({ old: rowsOf(group, "old"), new: rowsOf(group, "new") }));
}

/** How a dimension folds a name, given these others. Undefined if it never folds. */
export function foldAmong(key: DimensionKey, names: string[]): ((name: string) => string) | undefined {
  const folder = DIMENSIONS[key].folder?.();
  if (folder === undefined) return undefined;
  // A name that is folded already takes in the siblings that were learnt before it.
  const isFolded = (name: string): number => Number(/\*|:id/.test(name));
  for (const name of names.toSorted((a, b) => isFolded(a) - isFolded(b))) folder.learn(name);
  return (name) => folder.fold(name);
}

/** Of many names and the one that they were folded into, the one is the better name. */
export function nameOfMatch(match: Match): string {
  const foldedBefore = match.old.length === 1 && match.new.length > 1 && match.new.every(({ service }) => !service);
  const rows = match.new.length === 0 || foldedBefore ? match.old : match.new;
  return rows
    .map(({ name }) => name)
    .sort()
    .join(" + ");
}

/** A test server often gets another port in each run. That is told where each summary has one such port for the name. */
function movedHosts(before: string[], after: string[]): Map<string, string> {
  const onlyIn = (hosts: string[], others: Set<string>): Map<string, string[]> => {
    const byName = new Map<string, string[]>();
    for (const host of hosts.filter((each) => !others.has(each) && /:\d+$/.test(each))) {
      byName.set(hostOf(host), [host, ...(byName.get(hostOf(host))?.slice(0, 1) ?? [])]);
    }
    return byName;
  };
  const come = onlyIn(after, new Set(before));
  const moved = new Map<string, string>();
  for (const [name, gone] of onlyIn(before, new Set(after))) {
    if (gone.length === 1 && come.get(name)?.length === 1) moved.set(gone[0]!, come.get(name)![0]!);
  }
  return moved;
}

function toEntry(row: SavedRow, side: keyof Match, moved: Map<string, string>): Entry {
  const atNewHost = (text: string): string => text.replace(/^\S+/, (host) => moved.get(host) ?? host);
  const name = atNewHost(row.name);
  const patterns = row.routes.map((route) => atNewHost(route).split("/"));
  const entry: Entry = { row, side, name, segments: name.split("/"), patterns, group: [] };
  entry.group.push(entry);
  return entry;
}

function join(one: Entry, other: Entry): void {
  const [into, from] = one.group.length >= other.group.length ? [one.group, other.group] : [other.group, one.group];
  if (into === from) return;
  for (const entry of from) (entry.group = into).push(entry);
}

function isUnmatched({ group, side }: Entry): boolean {
  return group.every((entry) => entry.side === side);
}

/** A route of one summary may have an operation's name in the other, or be folded with its neighbours. */
function joinByRoute(routes: Entry[], others: Entry[]): void {
  const wider = others.filter(({ patterns }) => patterns.length > 0);
  for (const route of routes.filter((entry) => entry.row.host !== undefined && isUnmatched(entry))) {
    const fits = wider.flatMap((other) =>
      other.patterns
        .filter((pattern) => fitsPattern(route.segments, pattern))
        .map((pattern) => ({ other, same: pattern.filter((segment, at) => segment === route.segments[at]).length })),
    );
    // Several operations can share one route. But a pattern that only fits by its wildcards yields to a closer one.
    const closest = Math.max(...fits.map(({ same }) => same));
    for (const { other, same } of fits) if (same === closest) join(route, other);
  }
}

function joinUnknown(released: Entry[], current: Entry[]): void {
  const unmatched = current.filter(isUnmatched);
  for (const vague of released.filter(({ row }) => row.name === `${row.service} Unknown`)) {
    for (const entry of unmatched) if (entry.row.service === vague.row.service) join(vague, entry);
  }
}

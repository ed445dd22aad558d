// Groups as the summary lists them, with what only the times of their calls can tell.
import { NONE } from "../../records/dimensions.js";
import type { Dimension } from "../../records/dimensions.js";
import { Figures } from "../../records/figures.js";
import { RoutePatterns } from "../compare/route-patterns.js";
import type { CallRow, Count, GroupRow } from "../summary.js";
import { ROUNDING_MS } from "../time/wall-clock.js";
import { OVERFLOW } from "./groups.js";
import type { Group, Groups } from "./groups.js";
import type { Call, CallTable } from "./table.js";

export const MAX_ROWS = 1000;

export interface ListedGroup {
  group: Group;
  row: GroupRow;
}

class Overlaps {
  count = 0;
  shareMs = 0;
  #lastEnd = -Infinity;

  /** Calls come as they ended, so one overlaps an earlier one exactly when it began before the latest end. */
  add(table: CallTable, index: number): void {
    if (table.startOf(index) < this.#lastEnd - ROUNDING_MS) this.count++;
    this.#lastEnd = Math.max(this.#lastEnd, table.endOf(index));
    this.shareMs += table.shares[index]!;
  }
}

export function overlapsIn(table: CallTable): Overlaps {
  const overlaps = new Overlaps();
  for (let index = 0; index < table.length; index++) overlaps.add(table, index);
  return overlaps;
}

/** Costliest first. `estimate` is a share for each millisecond of a call, where the table lacks some calls. */
export function rowsOf(groups: Groups, table: CallTable, all: Overlaps, estimate: number | undefined): ListedGroup[] {
  const list = groups.list();
  const byId: Overlaps[] = [];
  if (list.length === 1) byId[list[0]!.id] = all;
  else for (let at = 0; at < table.length; at++) (byId[groups.of(at).id] ??= new Overlaps()).add(table, at);
  const listed = list.map((group) => {
    const { name, figures } = group;
    const { count = 0, shareMs = 0 } = byId[group.id] ?? {};
    const share = estimate === undefined ? shareMs : estimate * figures.totalMs;
    return { group, row: { name, ...figures.show(), overlapping: count, shareMs: share } };
  });
  return listed.sort((a, b) => b.row.totalMs - a.row.totalMs);
}

/** So that a budget finds a group in a saved summary by the names that a filter finds its calls by. */
export function withAliases(listed: ListedGroup[], dimension: Dimension): ListedGroup[] {
  return listed.map(({ group, row }) => {
    const alias = dimension.groupAlias?.(row.name) ?? row.name;
    return { group, row: alias === row.name ? row : { ...row, aliases: [alias] } };
  });
}

/** The costliest rows, and one for all the others. */
export function withRestAsOne(listed: ListedGroup[]): GroupRow[] {
  if (listed.length <= MAX_ROWS) return listed.map(({ row }) => row);
  const kept = listed.filter(({ row }) => row.name !== OVERFLOW).slice(0, MAX_ROWS);
  const [figures, known, sums] = [new Figures(), new Set(kept), { overlapping: 0, shareMs: 0 }];
  for (const { group, row } of listed.filter((each) => !known.has(each))) {
    figures.merge(group.figures);
    sums.overlapping += row.overlapping;
    sums.shareMs += row.shareMs;
  }
  return [...kept.map(({ row }) => row), { name: OVERFLOW, ...figures.show(), ...sums }];
}

export function toCallRows(listed: ListedGroup[], calls: Call[]): CallRow[] {
  const patterns: RoutePatterns[] = [];
  for (const call of calls) {
    const { route } = call;
    if (route !== undefined)
      (patterns[call.groupIn("operation").id] ??= new RoutePatterns()).add(`${call.host} ${route}`);
  }
  return listed.map(({ group, row: { name, ...figures } }) => {
    if (name === OVERFLOW) return { name, ...figures };
    const { service, operation, host } = group.first;
    const identity = operation === undefined ? { host, route: name.slice(host.length + 1) } : { service, operation };
    const routes = patterns[group.id]?.list().filter((route) => route !== name) ?? [];
    return { name, ...identity, ...figures, ...(routes.length > 0 && { routes }) };
  });
}

/** The commonest first. */
export function toCounts(groups: Groups): Count[] {
  const counts = groups.list().map(({ name, figures }) => ({ name, calls: figures.calls }));
  const named = counts.filter(({ name }) => name !== NONE && name !== OVERFLOW).sort((a, b) => b.calls - a.calls);
  const rest = [...named.splice(MAX_ROWS), ...counts.filter(({ name }) => name === OVERFLOW)];
  const calls = rest.reduce((sum, count) => sum + count.calls, 0);
  return calls === 0 ? named : [...named, { name: OVERFLOW, calls }];
}

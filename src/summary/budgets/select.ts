// The rows that a budget is about, in the new run and in the old.
import { fits } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { matchBy } from "../compare/match.js";
import type { Match } from "../compare/match.js";

import type { Saved, SavedRow } from "../compare/saved.js";
import { measureOf } from "./budget.js";
import type { Budget } from "./budget.js";

export interface Selection {
  key: DimensionKey;
  matches: Match[];
}

export function select(budget: Budget, run: Saved, baseline: Saved | undefined): Selection {
  const pattern = budget.selector ?? "*";
  const within = (key: DimensionKey): Selection => {
    const all = baseline ? matchBy(key, baseline, run) : run.by[key].map((row) => ({ old: [], new: [row] }));
    return { key, matches: all.flatMap((match) => narrow(match, pattern)) };
  };
  if (budget.key !== undefined) return within(budget.key);
  const usual = within(measureOf(budget).ofModels ? "model" : "operation");
  if (usual.matches.length > 0 || budget.selector === undefined || pattern === "*") return usual;
  const byId = within("tracking_id");
  return byId.matches.length > 0 ? byId : usual;
}

function namesOf({ name, service, host, routes, aliases }: SavedRow): (string | undefined)[] {
  const byRoute = [...(host === undefined ? [] : [name]), ...routes].flatMap((route) => {
    const [at = "", ...rest] = route.split(" ");
    return [route, at, at.replace(/:\d+$/, ""), rest.join(" ")];
  });
  return [name, service, ...aliases, ...byRoute];
}

/** A row counts under either summary's name for it, so a budget outlives a new name. */
function narrow(match: Match, pattern: string): Match[] {
  const isNamed = (row: SavedRow): boolean => namesOf(row).some((name) => name !== undefined && fits(name, pattern));
  const [before, after] = [match.old.filter(isNamed), match.new.filter(isNamed)];
  if (before.length + after.length === 0) return [];
  // Where only a part of one side is selected, the other side cannot be divided to match. It counts whole.
  return [{ old: before.length === 0 ? match.old : before, new: after.length === 0 ? match.new : after }];
}

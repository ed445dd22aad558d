// The group that each row is in, by each dimension.
import { DIMENSIONS, NONE } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { ModelNames } from "../../records/model-names.js";
import type { RequestRow } from "./wire.js";

export type Namer = (row: RequestRow, key: DimensionKey) => string;

/** Before any folding. */
export function ownName(row: RequestRow, key: DimensionKey): string {
  return DIMENSIONS[key].of(row) ?? NONE;
}

/** For a report, whose rows may be too few to fold as all its calls did. */
export const savedName: Namer = (row, key) => row.groups?.[key] ?? ownName(row, key);

/** Folds names as an analysis of these rows would. */
export function namerOf(rows: RequestRow[]): Namer {
  const byKey = new Map<DimensionKey, Map<string, string>>();
  return (row, key) => {
    if (!byKey.has(key)) byKey.set(key, foldedNames(rows, key));
    const name = ownName(row, key);
    return byKey.get(key)!.get(name) ?? name;
  };
}

function foldedNames(rows: RequestRow[], key: DimensionKey): Map<string, string> {
  const folder = DIMENSIONS[key].folder?.();
  if (folder === undefined && key !== "model") return new Map();
  const names = [...new Set(rows.map((row) => ownName(row, key)))];
  const models = new ModelNames();
  if (folder) for (const name of names) folder.learn(name);
  else for (const row of rows) models.note(row);
  return new Map(names.map((name) => [name, folder ? folder.fold(name) : models.resolve(name)]));
}

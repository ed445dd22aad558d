// The requests that the view selects, and their figures: a report's own where it has them, or else added up from the
// rows by the code that the summary and the metrics use.
import { DIMENSION_KEYS, NONE } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { endOf } from "../../records/event.js";
import { Figures } from "../../records/figures.js";
import type { FiguresJson } from "../../records/figures.js";
import { testOf } from "../shared/filters.js";
import { namerOf, ownName, savedName } from "../shared/names.js";
import type { Namer } from "../shared/names.js";
import { toPoint } from "../shared/points.js";
import type { LinkedFinding, Point, RequestRow, Saved } from "../shared/wire.js";
import { saved } from "./saved.js";
import { filtersOf } from "./view.js";
import type { View } from "./view.js";

export interface Group extends FiguresJson {
  /** One for each key. */
  names: string[];
}

export class Selection {
  readonly rows: RequestRow[];
  readonly nameOf: Namer;
  /** Empty if there are no filters. */
  readonly filters: string;
  /** Set where the figures are those of a whole run, whichever of its calls are listed. */
  readonly whole: Saved | undefined;

  constructor(
    readonly view: View,
    readonly all: RequestRow[],
    readonly findings: LinkedFinding[],
  ) {
    this.nameOf = saved ? savedName : namerOf(all);
    this.filters = filtersOf(view);
    this.rows = this.filters ? all.filter(testOf(view, all, this.nameOf, findings)) : all;
    this.whole = this.filters ? undefined : saved;
  }

  /** Those in which a request has a value. */
  get keys(): DimensionKey[] {
    const isUsed = (key: DimensionKey): boolean =>
      saved ? key in saved.groups : this.all.some((row) => ownName(row, key) !== NONE);
    return DIMENSION_KEYS.filter(isUsed);
  }

  get total(): FiguresJson {
    return this.whole?.total ?? Figures.of(this.rows).show();
  }

  /** A whole run has its groups for one key at a time. */
  groups(keys: DimensionKey[], rows: RequestRow[] = this.rows): Group[] {
    if (this.whole) return (this.whole.groups[keys[0]!] ?? []).map((group) => ({ ...group, names: [group.name] }));
    // Texts from traffic hold no line feed, so names that differ never join to the same.
    const members = figuresBy(rows, (row) => keys.map((key) => this.nameOf(row, key)).join("\n"));
    return Array.from(members, ([joined, figures]) => Object.assign(figures.show(), { names: joined.split("\n") }));
  }

  /** Like the server, this files each request under the step in which it ended. */
  points(stepMs: number): Map<number, Point> {
    const steps = figuresBy(this.rows, (row) => Math.floor(endOf(row) / stepMs));
    return new Map(Array.from(steps, ([step, figures]) => [step, toPoint(step, figures)]));
  }
}

/** A time of calls that were not timed is not known. */
export function timeOf(figures: FiguresJson, field: "p50Ms" | "p95Ms"): number | undefined {
  return figures.unmeasured < figures.calls ? figures[field] : undefined;
}

function figuresBy<Name>(rows: RequestRow[], nameOf: (row: RequestRow) => Name): Map<Name, Figures> {
  const groups = new Map<Name, Figures>();
  for (const row of rows) {
    const name = nameOf(row);
    if (!groups.has(name)) groups.set(name, new Figures());
    groups.get(name)!.add(row);
  }
  return groups;
}

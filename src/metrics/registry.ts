import { OPERATION_METRICS, PROXY_METRICS, SERIES_METRICS } from "./catalogue.js";
import type { ProxyMetricName, TallyMetric } from "./catalogue.js";
import { COLUMN, FLAG, NO_OPERATION, Row } from "./delta.js";
import type { Delta } from "./delta.js";
import { PROXY, toSegment } from "./names.js";
import { SeriesTable } from "./series-table.js";
import type { Path, Series, TableOptions } from "./series-table.js";
import { Tally } from "./tally.js";

export type Point = [name: string, value: number];

/** The one place where all workers' numbers add up. */
export class Registry {
  readonly prefix: string;
  readonly #table: SeriesTable;
  readonly #own = Object.fromEntries(PROXY_METRICS.map(({ name }) => [name, 0])) as Record<ProxyMetricName, number>;

  constructor(options: TableOptions) {
    this.prefix = options.prefix;
    this.#table = new SeriesTable(options);
  }

  merge({ texts, rows, events }: Delta): void {
    const now = performance.now();
    const text = (index: number): string => texts[index] ?? "";
    for (const row = new Row(rows); row.next();) {
      const series = this.#table.series(text(row.get(COLUMN.id)), text(row.get(COLUMN.host)), now);
      series.tally.add(row);
      if (row.is(FLAG.tunnel)) continue;
      this.#own.requests++;
      if (series.overflow) this.#own.overflow_requests++;
      const operation = row.get(COLUMN.operation);
      if (operation !== NO_OPERATION) this.#table.operation(series, text(operation), now).add(row);
      const route = row.get(COLUMN.route);
      if (route !== NO_OPERATION) this.#table.operation(series, text(route), now).add(row);
    }
    for (const [event, count] of events) this.#own[event] += count;
  }

  /** Takes readings that are made elsewhere. */
  setOwn(values: Partial<Record<ProxyMetricName, number>>): void {
    Object.assign(this.#own, values);
  }

  /** The proxy's numbers about itself. */
  own(): Record<ProxyMetricName, number> {
    const { size, evictedSeries, evictedRequests } = this.#table;
    return { ...this.#own, series: size, evicted_series: evictedSeries, evicted_requests: evictedRequests };
  }

  series(): Series[] {
    return [...this.#table.paths.values()].flatMap((path) => path.series);
  }

  /** Throws if the books do not balance. Both sides of each sum change in one step, so only a bug can part them. */
  checkInvariants(): void {
    const { requests, evicted_requests: evicted, series: counted } = this.own();
    let [hits, held] = [0, 0];
    for (const path of this.#table.paths.values()) {
      held += path.series.length;
      for (const { tally } of path.series) hits += tally.totals.hits;
    }
    if (hits + evicted !== requests) {
      throw new Error(`broken invariant: ${hits} hits in series and ${evicted} evicted, but ${requests} requests`);
    }
    if (held !== counted)
      throw new Error(`broken invariant: ${held} series held, but ${counted} counted for the limit`);
  }

  /**
   * Ends the interval: one point for each name of the series that changed, and with `everyTotal` the running totals of
   * the others too. The caller may pause between points; what is merged meanwhile goes into this flush or the next.
   */
  *flush(everyTotal = false): Generator<Point> {
    const paths = [...this.#table.paths.values()].filter((path) => path.changed || everyTotal);
    for (const path of paths) yield* flushPath(path, everyTotal);
    // Last, because a full buffer drops from the front and these tell of the loss.
    const own = this.own();
    for (const { name, kind } of PROXY_METRICS) {
      // Stock Carbon creates 50 files a minute: leave them to the series.
      const wanted = own[name] > 0 || kind === "gauge" || name === "dropped_lines";
      if (wanted) yield [`${this.prefix}.${PROXY}.${name}`, round(own[name])];
    }
  }
}

function flushPath(path: Path, everyTotal: boolean): Point[] {
  const points: Point[] = [];
  const read = (start: string, tallies: Tally[], metrics: TallyMetric[]): void => {
    if (!everyTotal && !tallies.some((tally) => tally.interval)) return;
    const sum = sumOf(tallies);
    for (const metric of metrics) {
      const value = metric.read(sum);
      if (value !== undefined) points.push([`${start}.${metric.name}`, round(value)]);
    }
    for (const tally of tallies) tally.interval = undefined;
  };
  const tallies = path.series.map((series) => series.tally);
  read(path.name, tallies, SERIES_METRICS);
  for (const [segment, same] of operationsBySegment(path)) read(`${path.name}.op.${segment}`, same, OPERATION_METRICS);
  path.changed = false;
  return points;
}

function operationsBySegment(path: Path): Map<string, Tally[]> {
  const groups = new Map<string, Tally[]>();
  for (const series of path.series) {
    for (const [name, tally] of series.operations) {
      const segment = toSegment(name);
      const group = groups.get(segment);
      if (group) group.push(tally);
      else groups.set(segment, [tally]);
    }
  }
  return groups;
}

function sumOf(tallies: Tally[]): Tally {
  if (tallies.length === 1 && tallies[0]) return tallies[0];
  const sum = new Tally();
  for (const tally of tallies) sum.merge(tally);
  return sum;
}

function round(value: number): number {
  return Number.isInteger(value) ? value : Math.round(value * 10_000) / 10_000;
}

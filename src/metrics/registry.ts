import type { TrafficRecord } from "../records/event.js";
import { PROXY_METRICS } from "./catalogue.js";
import type { ProxyMetricName } from "./catalogue.js";
import { PROXY, toLabel, toSegment } from "./names.js";
import { LEVELS, SeriesTable } from "./series-table.js";
import type { Breakdown, Path, Series, TableOptions } from "./series-table.js";
import { TALLY_METRICS } from "./snapshot.js";
import type { FlushedSnapshot, Snapshot, Values } from "./snapshot.js";
import { Tally } from "./tally.js";
import type { Flow, Open } from "./tally.js";

/** By its labels. */
export interface OpenSeries extends Open {
  id: string;
  host: string;
}

const UNKNOWN_MODEL = "unknown";
const BREAKDOWNS = [
  ["operations", "operation"],
  ["models", "model"],
] as const;

/** The one place where all workers' numbers add up. */
export class Registry {
  readonly prefix: string;
  readonly #table: SeriesTable;
  readonly #routeMetrics: boolean;
  /** By a snapshot's first tally, so that they are forgotten when its series is evicted. */
  readonly #flushedTotals = new WeakMap<object, Values>();
  readonly #withOpen = new Set<Series>();
  readonly #own = Object.fromEntries(PROXY_METRICS.map(({ name }) => [name, 0])) as Record<ProxyMetricName, number>;

  constructor(options: TableOptions & { routeMetrics?: boolean }) {
    this.#routeMetrics = options.routeMetrics ?? false;
    this.prefix = options.prefix;
    this.#table = new SeriesTable(options);
  }

  /** `id` is the tracking id's label, which tells apart even those ids that the record has cut short. */
  add(record: TrafficRecord, id: string): void {
    const now = performance.now();
    const series = this.#table.series(id, toLabel(record.host), now);
    if (record.type === "tunnel") return series.tally.addTunnel(record);
    series.tally.add(record);
    this.#own.requests++;
    if (series.overflow) this.#own.overflow_requests++;
    const route = this.#routeMetrics ? record.route : undefined;
    const operation = record.operation === undefined ? route : `${record.service}_${record.operation}`;
    if (operation !== undefined) this.#table.operation(series, toLabel(operation), now).add(record);
    if (record.modelApi !== undefined) this.#table.model(series, record.model ?? UNKNOWN_MODEL, now).add(record);
    if (record.usageUnread) this.#own.unread_model_answers++;
  }

  addFlow(flow: Flow): void {
    this.#table.series(flow.id, flow.host, performance.now()).tally.addFlow(flow);
  }

  count(name: ProxyMetricName): void {
    this.#own[name]++;
  }

  /** Replaces the gauges of the series. Those that are not listed have nothing open. */
  setOpen(listed: OpenSeries[]): void {
    const now = performance.now();
    for (const { tally, path } of this.#withOpen) {
      tally.clearOpen();
      path.changed = true;
    }
    this.#withOpen.clear();
    for (const open of listed) {
      const series = this.#table.series(open.id, open.host, now);
      series.tally.addOpen(open);
      this.#withOpen.add(series);
    }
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
      for (const { tally } of path.series) hits += tally.totals.calls;
    }
    if (hits + evicted !== requests) {
      throw new Error(`broken invariant: ${hits} hits in series and ${evicted} evicted, but ${requests} requests`);
    }
    if (held !== counted)
      throw new Error(`broken invariant: ${held} series held, but ${counted} counted for the limit`);
  }

  /**
   * Ends the interval: a snapshot for each series, operation and model that changed, and with `everyTotal` for the others
   * too. The caller may pause between snapshots; what is merged meanwhile goes into this flush or the next.
   */
  *flush(everyTotal = false): Generator<FlushedSnapshot> {
    const paths = [...this.#table.paths.values()].filter((path) => path.changed || everyTotal);
    for (const path of paths) yield* this.#flushPath(path, everyTotal);
    // Last, because a full buffer drops from the front and these tell of the loss.
    const own = this.own();
    const snapshot = emptySnapshot(`${this.prefix}.${PROXY}`, "proxy");
    for (const { name, kind } of PROXY_METRICS) {
      if (kind === "gauge") snapshot.gauges[name] = own[name];
      // Stock Carbon creates 50 files a minute: leave them to the series.
      else if (own[name] > 0 || name === "dropped_lines") snapshot.totals[name] = own[name];
    }
    yield this.#withGains(snapshot, this);
  }

  #flushPath(path: Path, everyTotal: boolean): FlushedSnapshot[] {
    const snapshots: FlushedSnapshot[] = [];
    const read = (name: string, kind: keyof typeof TALLY_METRICS, tallies: Tally[]): void => {
      if (!everyTotal && !tallies.some((tally) => tally.interval)) return;
      const sum = sumOf(tallies);
      const snapshot = emptySnapshot(name, kind);
      snapshot.interval = sum.interval;
      for (const metric of TALLY_METRICS[kind]) {
        const value = metric.kind === "interval" ? undefined : metric.read(sum);
        if (value !== undefined) (metric.kind === "gauge" ? snapshot.gauges : snapshot.totals)[metric.name] = value;
      }
      snapshots.push(this.#withGains(snapshot, tallies[0]!));
      for (const tally of tallies) tally.interval = undefined;
    };
    read(
      path.name,
      "series",
      path.series.map((series) => series.tally),
    );
    for (const [by, kind] of BREAKDOWNS) {
      for (const [segment, same] of bySegment(path, by)) read(`${path.name}.${LEVELS[by]}.${segment}`, kind, same);
    }
    path.changed = false;
    return snapshots;
  }

  #withGains(snapshot: Snapshot, owner: object): FlushedSnapshot {
    const before = this.#flushedTotals.get(owner);
    this.#flushedTotals.set(owner, snapshot.totals);
    const gains: Values = {};
    for (const name in snapshot.totals) gains[name] = snapshot.totals[name]! - (before?.[name] ?? 0);
    return Object.assign(snapshot, { gains });
  }
}

function emptySnapshot(name: string, kind: Snapshot["kind"]): Snapshot {
  return { name, kind, totals: {}, gauges: {}, interval: undefined };
}

function bySegment(path: Path, by: Breakdown): Map<string, Tally[]> {
  const groups = new Map<string, Tally[]>();
  for (const series of path.series) {
    for (const [name, tally] of series[by]) {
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

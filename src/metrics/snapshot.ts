// What one flush says of a series, an operation, a model or the proxy itself, in a form that can be added to another.
import { MODEL_METRICS, OPERATION_METRICS, PROXY_METRICS, SERIES_METRICS } from "./catalogue.js";
import { Histogram } from "../records/histogram.js";
import { Interval, Tally } from "./tally.js";

export type Point = [name: string, value: number];
/** By metric. One that has nothing to send is absent. */
export type Values = Record<string, number>;

export interface Snapshot {
  /** What its metrics' names start with. */
  name: string;
  kind: "series" | "operation" | "model" | "proxy";
  totals: Values;
  gauges: Values;
  interval: Interval | undefined;
}

export interface FlushedSnapshot extends Snapshot {
  /** How much each total has grown since the flush before. */
  gains: Values;
}

export const TALLY_METRICS = { series: SERIES_METRICS, operation: OPERATION_METRICS, model: MODEL_METRICS };
const METRICS = { ...TALLY_METRICS, proxy: PROXY_METRICS };
/** Of the other gauges, two processes together have the larger. */
const GAUGES_THAT_ADD = new Set(["open_connections", "open_requests", "open_tunnels", "buffered_lines"]);

export function pointsOf({ name, kind, totals, gauges, interval }: Snapshot): Point[] {
  const tally = Object.assign(new Tally(), { interval });
  const points: Point[] = [];
  for (const metric of METRICS[kind]) {
    const value =
      metric.kind === "interval" && "read" in metric
        ? metric.read(tally)
        : (totals[metric.name] ?? gauges[metric.name]);
    if (value !== undefined) points.push([`${name}.${metric.name}`, round(value, metric.name)]);
  }
  return points;
}

export function addValues(first: Values, second: Values): Values {
  const sum = { ...first };
  for (const name in second) sum[name] = (sum[name] ?? 0) + second[name]!;
  return sum;
}

/** The gauges and interval figures of both, as if one process had seen it all, with the totals of the second. */
export function combine(first: Snapshot, second: Snapshot): Snapshot {
  const gauges = { ...first.gauges };
  for (const [name, value] of Object.entries(second.gauges)) {
    gauges[name] = GAUGES_THAT_ADD.has(name) ? (gauges[name] ?? 0) + value : Math.max(gauges[name] ?? 0, value);
  }
  let interval: Interval | undefined;
  for (const each of [first.interval, second.interval]) if (each) (interval ??= new Interval()).merge(each);
  return { name: second.name, kind: second.kind, totals: second.totals, gauges, interval };
}

/** A snapshot from its JSON. Throws if that is damaged. */
export function reviveSnapshot({ name, kind, totals, gauges, interval }: Snapshot): Snapshot {
  if (!Object.hasOwn(METRICS, kind)) throw new TypeError("not a kind of snapshot");
  return {
    name,
    kind,
    totals: reviveValues(totals),
    gauges: reviveValues(gauges),
    interval: interval && reviveInterval(interval),
  };
}

export function reviveValues(stored: Values): Values {
  if (!Object.values(stored).every(Number.isFinite)) throw new TypeError("not a number");
  return stored;
}

/** A field that is missing keeps its starting value: JSON has no infinity, and another version may have written it. */
function reviveInterval(stored: object): Interval {
  const interval = new Interval();
  for (const field of Object.keys(interval)) {
    const value: unknown = Reflect.get(stored, field);
    if (Array.isArray(value)) Reflect.set(interval, field, Histogram.fromJSON(value));
    else if (typeof value === "number") Reflect.set(interval, field, value);
  }
  return interval;
}

/** One call can cost a millionth of a dollar. */
function round(value: number, name: string): number {
  const scale = name.endsWith("_usd") ? 1e6 : 1e4;
  return Number.isInteger(value) ? value : Math.round(value * scale) / scale;
}

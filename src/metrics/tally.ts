// The numbers of one series, operation or model: totals since it began, and figures for the open interval.
import { COLUMN, FLAG } from "./delta.js";
import type { Flow, ModelRow, Row } from "./delta.js";
import { Histogram } from "./histogram.js";

/** `none`: no response came, or its status was outside 100 to 599. */
export const STATUS_CLASSES = ["none", "1xx", "2xx", "3xx", "4xx", "5xx"] as const;

/** The upper bounds of the duration buckets that are counted exactly, for Prometheus. */
export const DURATION_BOUNDS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];

export class Totals {
  hits = 0;
  errors = 0;
  retries = 0;
  throttles = 0;
  connections = 0;
  requestBytes = 0;
  responseBytes = 0;
  tunnels = 0;
  tunnelErrors = 0;
  tunnelSentBytes = 0;
  tunnelReceivedBytes = 0;
  /** Requests that have a duration, and the sum of those. */
  measured = 0;
  durationMs = 0;
  /** The rest are counted for models alone. */
  inputTokens = 0;
  cachedTokens = 0;
  outputTokens = 0;
  withoutUsage = 0;
  /** Streams that have a time to their first chunk, and the sum of those. */
  streams = 0;
  firstChunkMs = 0;
}

export class Interval {
  readonly duration = new Histogram();
  readonly wait = new Histogram();
  firstChunk: Histogram | undefined;
  sendMs = 0;
  receiveMs = 0;
  setups = 0;
  dnsMs = 0;
  connectMs = 0;
  tlsMs = 0;
  latestEndedAt = -Infinity;
  latestRequestBytes = 0;
  latestResponseBytes = 0;

  add(row: Row): void {
    if (row.is(FLAG.newConnection)) {
      this.setups++;
      this.dnsMs += row.get(COLUMN.dnsMs);
      this.connectMs += row.get(COLUMN.connectMs);
      this.tlsMs += row.get(COLUMN.tlsMs);
    }
    if (row.is(FLAG.tunnel)) return;
    this.duration.add(row.get(COLUMN.durationMs));
    this.wait.add(row.get(COLUMN.waitMs));
    this.sendMs += row.get(COLUMN.sendMs);
    this.receiveMs += row.get(COLUMN.receiveMs);
    this.#noteLatest(row.get(COLUMN.endedAt), row.get(COLUMN.sentBytes), row.get(COLUMN.receivedBytes));
  }

  merge(other: Interval): void {
    this.duration.merge(other.duration);
    this.wait.merge(other.wait);
    if (other.firstChunk) (this.firstChunk ??= new Histogram()).merge(other.firstChunk);
    for (const sum of ["sendMs", "receiveMs", "setups", "dnsMs", "connectMs", "tlsMs"] as const)
      this[sum] += other[sum];
    this.#noteLatest(other.latestEndedAt, other.latestRequestBytes, other.latestResponseBytes);
  }

  /** By time and not by arrival, because workers' deltas arrive in any order. */
  #noteLatest(endedAt: number, requestBytes: number, responseBytes: number): void {
    if (endedAt < this.latestEndedAt) return;
    this.latestEndedAt = endedAt;
    this.latestRequestBytes = requestBytes;
    this.latestResponseBytes = responseBytes;
  }
}

/** What is open at one moment. `oldestMs` is the age of the oldest request, or zero. */
export interface Open {
  requests: number;
  tunnels: number;
  oldestMs: number;
}

export class Tally {
  readonly totals = new Totals();
  /** Requests for each of `STATUS_CLASSES`. */
  readonly statuses = STATUS_CLASSES.map(() => 0);
  /** Requests for each of `DURATION_BOUNDS_MS` that were above the bound before it. */
  readonly durations = DURATION_BOUNDS_MS.map(() => 0);
  /** Undefined while nothing has changed since the last flush. */
  interval: Interval | undefined;
  /** Each is undefined until something of its kind has been seen open. */
  openRequests: number | undefined;
  oldestOpenMs: number | undefined;
  openTunnels: number | undefined;

  add(row: Row): void {
    const { totals } = this;
    this.interval ??= new Interval();
    if (row.is(FLAG.measured)) this.interval.add(row);
    if (row.is(FLAG.newConnection)) totals.connections++;
    if (row.is(FLAG.tunnel)) {
      totals.tunnels++;
      if (row.is(FLAG.error)) totals.tunnelErrors++;
      totals.tunnelSentBytes += row.get(COLUMN.sentBytes);
      totals.tunnelReceivedBytes += row.get(COLUMN.receivedBytes);
      return;
    }
    totals.hits++;
    if (row.is(FLAG.error)) totals.errors++;
    if (row.is(FLAG.retry)) totals.retries++;
    if (row.is(FLAG.throttled)) totals.throttles++;
    totals.requestBytes += row.get(COLUMN.sentBytes);
    totals.responseBytes += row.get(COLUMN.receivedBytes);
    const statusClass = Math.floor(row.get(COLUMN.status) / 100);
    increase(this.statuses, statusClass < STATUS_CLASSES.length ? statusClass : 0, 1);
    if (row.is(FLAG.measured)) this.#addDuration(row.get(COLUMN.durationMs));
  }

  addModelCall(row: Row, call: ModelRow): void {
    const { totals } = this;
    this.add(row);
    totals.inputTokens += call.inputTokens ?? 0;
    totals.cachedTokens += call.cachedTokens ?? 0;
    totals.outputTokens += call.outputTokens ?? 0;
    if (call.withoutUsage) totals.withoutUsage++;
    if (call.firstChunkMs === undefined) return;
    totals.streams++;
    totals.firstChunkMs += call.firstChunkMs;
    (this.interval!.firstChunk ??= new Histogram()).add(call.firstChunkMs);
  }

  addFlow({ tunnel, sentBytes, receivedBytes }: Flow): void {
    this.interval ??= new Interval();
    this.totals[tunnel ? "tunnelSentBytes" : "requestBytes"] += sentBytes;
    this.totals[tunnel ? "tunnelReceivedBytes" : "responseBytes"] += receivedBytes;
  }

  addOpen({ requests, tunnels, oldestMs }: Open): void {
    this.interval ??= new Interval();
    if (tunnels > 0) this.openTunnels = (this.openTunnels ?? 0) + tunnels;
    if (requests === 0) return;
    this.openRequests = (this.openRequests ?? 0) + requests;
    this.oldestOpenMs = Math.max(this.oldestOpenMs ?? 0, oldestMs);
  }

  clearOpen(): void {
    this.interval ??= new Interval();
    this.openRequests &&= 0;
    this.oldestOpenMs &&= 0;
    this.openTunnels &&= 0;
  }

  merge(other: Tally): void {
    if (other.openTunnels !== undefined) this.openTunnels = (this.openTunnels ?? 0) + other.openTunnels;
    if (other.openRequests !== undefined) this.openRequests = (this.openRequests ?? 0) + other.openRequests;
    if (other.oldestOpenMs !== undefined) this.oldestOpenMs = Math.max(this.oldestOpenMs ?? 0, other.oldestOpenMs);
    for (const total of Object.keys(this.totals) as (keyof Totals)[]) this.totals[total] += other.totals[total];
    other.statuses.forEach((count, index) => increase(this.statuses, index, count));
    other.durations.forEach((count, index) => increase(this.durations, index, count));
    if (other.interval) (this.interval ??= new Interval()).merge(other.interval);
  }

  #addDuration(durationMs: number): void {
    this.totals.measured++;
    this.totals.durationMs += durationMs;
    const bucket = DURATION_BOUNDS_MS.findIndex((bound) => durationMs <= bound);
    if (bucket >= 0) increase(this.durations, bucket, 1);
  }
}

function increase(counts: number[], index: number, by: number): void {
  counts[index] = (counts[index] ?? 0) + by;
}

// The numbers of one series, operation or model: totals since it began, and figures for the open interval.
import { endOf, isTimed } from "../records/event.js";
import type { RequestRecord, TunnelRecord } from "../records/event.js";
import { Figures, Sums } from "../records/figures.js";
import { Histogram } from "../records/histogram.js";

/** `none`: no response came, or its status was outside 100 to 599. */
export const STATUS_CLASSES = ["none", "1xx", "2xx", "3xx", "4xx", "5xx"] as const;

/** The upper bounds of the duration buckets that are counted exactly, for Prometheus. */
export const DURATION_BOUNDS_MS = [1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000];

export class Interval extends Figures {
  readonly wait: Histogram = new Histogram();
  latestEndedAt = -Infinity;
  latestRequestBytes = 0;
  latestResponseBytes = 0;

  override add(call: RequestRecord): void {
    super.add(call);
    if (!isTimed(call)) return;
    this.wait.add(call.waitMs);
    this.#noteLatest(endOf(call), call.requestBytes, call.responseBytes);
  }

  override merge(other: Interval): void {
    super.merge(other);
    this.wait.merge(other.wait);
    this.#noteLatest(other.latestEndedAt, other.latestRequestBytes, other.latestResponseBytes);
  }

  toJSON(): object {
    return Object.fromEntries(Object.entries(this).filter(([, value]) => value !== 0));
  }

  /** By time and not by arrival, because workers' results arrive in any order. */
  #noteLatest(endedAt: number, requestBytes: number, responseBytes: number): void {
    if (endedAt < this.latestEndedAt) return;
    this.latestEndedAt = endedAt;
    this.latestRequestBytes = requestBytes;
    this.latestResponseBytes = responseBytes;
  }
}

/** Bytes that moved while their request or tunnel was open. When it ends and is counted whole, they are taken back. */
export interface Flow {
  id: string;
  host: string;
  tunnel: boolean;
  sentBytes: number;
  receivedBytes: number;
}

/** What is open at one moment. `oldestMs` is the age of the oldest request, or zero. */
export interface Open {
  requests: number;
  tunnels: number;
  oldestMs: number;
}

export class Tally {
  readonly totals = new Sums();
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

  add(call: RequestRecord): void {
    this.totals.add(call);
    (this.interval ??= new Interval()).add(call);
    const statusClass = Math.floor(call.status / 100);
    increase(this.statuses, statusClass < STATUS_CLASSES.length ? statusClass : 0, 1);
    const bucket = isTimed(call) ? DURATION_BOUNDS_MS.findIndex((bound) => call.durationMs <= bound) : -1;
    if (bucket >= 0) increase(this.durations, bucket, 1);
  }

  addTunnel(tunnel: TunnelRecord): void {
    this.totals.addTunnel(tunnel);
    (this.interval ??= new Interval()).addTunnel(tunnel);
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
    this.totals.merge(other.totals);
    other.statuses.forEach((count, index) => increase(this.statuses, index, count));
    other.durations.forEach((count, index) => increase(this.durations, index, count));
    if (other.interval) (this.interval ??= new Interval()).merge(other.interval);
  }
}

function increase(counts: number[], index: number, by: number): void {
  counts[index] = (counts[index] ?? 0) + by;
}

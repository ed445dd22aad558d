// The numbers of one row of the summary.
import { isError, isMeasured } from "../exchange.js";
import type { Exchange, Tunnel } from "../exchange.js";
import { Histogram } from "../metrics/histogram.js";

export interface CallFigures {
  calls: number;
  errors: number;
  retries: number;
  throttles: number;
  /** Calls that happened, but whose outcome and times are unknown. They are in no time below. */
  unmeasured: number;
  /** Calls that began before another of the row had ended. Zero proves that they ran one after another. */
  overlapping: number;
  connections: number;
  requestBytes: number;
  responseBytes: number;
  p50Ms: number;
  p95Ms: number;
  maxMs: number;
  /** The sum of the calls' durations, and so of the four phases below. */
  totalMs: number;
  setupMs: number;
  sendMs: number;
  waitMs: number;
  receiveMs: number;
}

function addUp<Key extends string>(sums: Record<Key, number>, more: Record<Key, number>): void {
  for (const key in sums) sums[key] += more[key];
}

export class CallTally {
  readonly #counts = {
    calls: 0,
    errors: 0,
    retries: 0,
    throttles: 0,
    unmeasured: 0,
    overlapping: 0,
    connections: 0,
    requestBytes: 0,
    responseBytes: 0,
  };
  readonly #phases = { setupMs: 0, sendMs: 0, waitMs: 0, receiveMs: 0 };
  readonly #durations = new Histogram();
  #lastEnd = 0;
  #mergedInto: CallTally | undefined;

  /** The tally that has this one's calls now. */
  get current(): CallTally {
    return this.#mergedInto?.current ?? this;
  }

  add(exchange: Exchange): void {
    const counts = this.#counts;
    const { call, setup } = exchange;
    counts.calls++;
    if (isError(exchange)) counts.errors++;
    if (call?.retry) counts.retries++;
    if (call?.throttled) counts.throttles++;
    if (setup !== undefined) counts.connections++;
    counts.requestBytes += exchange.requestBytes;
    counts.responseBytes += exchange.responseBytes;
    if (!isMeasured(exchange)) {
      counts.unmeasured++;
      return;
    }

    this.#durations.add(exchange.durationMs);
    if (setup !== undefined) this.#phases.setupMs += setup.dnsMs + setup.connectMs + setup.tlsMs;
    this.#phases.sendMs += exchange.sendMs;
    this.#phases.waitMs += exchange.waitMs;
    this.#phases.receiveMs += exchange.receiveMs;
    // Exchanges arrive as they end, so one overlaps an earlier one exactly when it began before the latest end.
    if (exchange.startedAt < this.#lastEnd) counts.overlapping++;
    this.#lastEnd = Math.max(this.#lastEnd, exchange.startedAt + exchange.durationMs);
  }

  /** Adds the other's calls. `overlapping` is the count for both together, which neither can know. */
  merge(other: CallTally, overlapping: number): void {
    other.#mergedInto = this;
    addUp(this.#counts, other.#counts);
    addUp(this.#phases, other.#phases);
    this.#counts.overlapping = overlapping;
    this.#durations.merge(other.#durations);
    this.#lastEnd = Math.max(this.#lastEnd, other.#lastEnd);
  }

  get calls(): number {
    return this.#counts.calls;
  }

  figures(): CallFigures {
    const durations = this.#durations;
    return {
      ...this.#counts,
      p50Ms: durations.percentile(50),
      p95Ms: durations.percentile(95),
      maxMs: durations.max,
      totalMs: durations.sum,
      ...this.#phases,
    };
  }
}

export interface TunnelFigures {
  connections: number;
  errors: number;
  sentBytes: number;
  receivedBytes: number;
  totalMs: number;
}

export class TunnelTally {
  readonly #figures: TunnelFigures = { connections: 0, errors: 0, sentBytes: 0, receivedBytes: 0, totalMs: 0 };

  add(tunnel: Tunnel): void {
    const figures = this.#figures;
    figures.connections++;
    if (tunnel.failure !== undefined) figures.errors++;
    figures.sentBytes += tunnel.sentBytes;
    figures.receivedBytes += tunnel.receivedBytes;
    figures.totalMs += tunnel.durationMs;
  }

  figures(): TunnelFigures {
    return { ...this.#figures };
  }
}

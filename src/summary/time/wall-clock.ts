// Accounts for a run's wall clock in bounded memory.
//
// Spans arrive as they end. The latest are kept whole, and older time is settled into slices of equal length. All is
// exact unless a span began in time that was already settled: then it is laid over the slices, and `estimated` is set.
import { Slice } from "./slice.js";
import { sweep } from "./sweep.js";
import type { Span } from "./sweep.js";

/** Half of them are settled at a time, which must not hold up the traffic for more than a few milliseconds. */
const MAX_SPANS = 16_384;
/** When they are used up, neighbours are joined. So a slice is at most 1/128 of the run. */
const MAX_SLICES = 256;

export interface TimeFigures {
  /** These three add up to the run's length. */
  callsMs: number;
  backoffMs: number;
  otherMs: number;
  /** The part of `otherMs` in which a connection was open whose calls could not be seen. */
  unparsedMs: number;
  mostAtOnce: number;
  /** While any call was open. */
  meanAtOnce: number;
  estimated: boolean;
}

export class WallClock<Owner> {
  #spans: Span<Owner>[] = [];
  #slices: Slice<Owner>[] = [];
  #sliceMs = 2 ** -10;
  #settledMs = 0;
  #endMs = Infinity;
  #estimated = false;

  constructor(readonly maxSpans = MAX_SPANS) {}

  /** Times count from the run's start. What lies outside the run is left out. */
  add(span: Span<Owner>): void {
    span.fromMs = Math.max(span.fromMs, 0);
    span.toMs = Math.min(span.toMs, this.#endMs);
    if (!(span.fromMs < span.toMs)) return;
    if (span.fromMs < this.#settledMs) this.#overlay(span);
    if (this.#spans.push(span) < this.maxSpans) return;
    this.#settle(this.#spans.slice(0, this.maxSpans / 2).reduce((latest, { toMs }) => Math.max(latest, toMs), 0));
  }

  end(wallMs: number): void {
    this.#endMs = wallMs;
  }

  /** Before `end`, the run is taken to end with its last span. */
  report(): { time: TimeFigures; shares: Map<Owner | undefined, number> } {
    const lastMs = this.#spans.reduce((latest, { toMs }) => Math.max(latest, toMs), this.#settledMs);
    const wallMs = this.#endMs === Infinity ? lastMs : this.#endMs;
    const whole = new Slice<Owner>();
    const rest = sweep(this.#spans, this.#settledMs, Math.max(wallMs, this.#settledMs));
    whole.extend(rest);
    for (const slice of this.#slices) {
      whole.join(slice);
      slice.addSharesTo(rest.shares);
    }
    const { call, backoff, unparsed } = whole.ms;
    const time = {
      callsMs: call,
      backoffMs: backoff,
      otherMs: Math.max(0, wallMs - call - backoff),
      unparsedMs: unparsed,
      mostAtOnce: whole.mostAtOnce,
      meanAtOnce: call > 0 ? Math.round((100 * whole.summedMs) / call) / 100 : 0,
      estimated: this.#estimated,
    };
    return { time, shares: rest.shares };
  }

  #settle(untilMs: number): void {
    while (untilMs > MAX_SLICES * this.#sliceMs) this.#joinNeighbours();
    while (this.#settledMs < untilMs) {
      const index = Math.floor(this.#settledMs / this.#sliceMs);
      const toMs = Math.min(untilMs, (index + 1) * this.#sliceMs);
      (this.#slices[index] ??= new Slice()).extend(sweep(this.#spans, this.#settledMs, toMs));
      this.#settledMs = toMs;
    }
    this.#spans = this.#spans.filter(({ toMs }) => toMs > this.#settledMs);
  }

  #joinNeighbours(): void {
    const slices = this.#slices;
    for (let index = 1; index < slices.length; index += 2) slices[index - 1]!.join(slices[index]!);
    this.#slices = slices.filter((_, index) => index % 2 === 0);
    this.#sliceMs *= 2;
  }

  #overlay(span: Span<Owner>): void {
    this.#estimated ||= span.kind !== "unparsed";
    for (let index = Math.floor(span.fromMs / this.#sliceMs); index < this.#slices.length; index++) {
      const [fromMs, toMs] = [index * this.#sliceMs, Math.min((index + 1) * this.#sliceMs, this.#settledMs)];
      const coveredMs = Math.min(span.toMs, toMs) - Math.max(span.fromMs, fromMs);
      if (coveredMs > 0) this.#slices[index]!.overlay(span, coveredMs / (toMs - fromMs));
    }
  }
}

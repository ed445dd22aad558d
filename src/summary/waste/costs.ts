// What the run would gain if a call were not made. Every saving is worked out from these.
import type { Call } from "../calls/table.js";
import type { Stretches } from "../time/stretches.js";
import { shareOut } from "../time/wall-clock.js";

/** One connection to an object store carries about this much, in bytes for each millisecond. */
export const BYTES_PER_MS = 50_000;
/** A smaller body is slow only from round trips: `Expect`, and TCP's slow start. */
const LARGE_BYTES = 1_000_000;
/** Of a pause before a call, this much is taken for the client's own work on it, such as signing. */
const CLIENT_MS = 3;

/**
 * The wall clock is shared out as for the table, with two differences. A wait to retry takes its share too, since it
 * holds a worker as a call does. A long poll or a watch takes none, since the program goes on beside it.
 */
export class Costs {
  readonly #shares: Float64Array | undefined;
  readonly #waits = new Map<number, number>();
  readonly #pauses: Float32Array;

  constructor(run: Stretches, calls: Call[]) {
    this.#pauses = new Float32Array(calls.length);
    const waits: { index: number; startedAt: number; endedAt: number }[] = [];
    let lastEnd: number | undefined;
    let hasLongPolls = false;
    for (const { index, startedAt, endedAt, longPoll, previousAttemptEndedAt: failedAt } of calls) {
      hasLongPolls ||= longPoll === true;
      if (longPoll) continue;
      if (failedAt !== undefined && failedAt < startedAt) {
        this.#waits.set(index, calls.length + waits.length);
        waits.push({ index: calls.length + waits.length, startedAt: failedAt, endedAt: startedAt });
      } else this.#pauses[index] = Math.min(CLIENT_MS, Math.max(0, startedAt - (lastEnd ?? startedAt)));
      lastEnd = Math.max(lastEnd ?? endedAt, endedAt);
    }
    if (waits.length === 0 && !hasLongPolls) return;
    const spans = calls.map((call) =>
      call.longPoll ? { index: call.index, startedAt: call.startedAt, endedAt: call.startedAt } : call,
    );
    const all = spans.concat(waits).sort((a, b) => a.startedAt - b.startedAt);
    this.#shares = shareOut(run, all).shares;
  }

  readonly share = (call: Call): number => this.#shares?.[call.index] ?? call.shareMs;

  /** With the client's own work on it. */
  readonly whole = (call: Call): number => this.share(call) + this.#pauses[call.index]!;

  /** The part that would go if its bytes went in another call. */
  readonly overhead = (call: Call): number => this.whole(call) - this.of(call, transferMs(call));

  /** The part of the wait before a retry. */
  readonly backoff = (call: Call): number => this.#shares?.[this.#waits.get(call.index) ?? -1] ?? 0;

  /** What some milliseconds of a call come to, given how many others ran beside it. */
  of(call: Call, ms: number): number {
    return call.durationMs > 0 ? (ms * this.share(call)) / call.durationMs : 0;
  }
}

/** The time in which the request and the answer were on their way. */
export function bodiesMs({ durationMs, waitMs, setupMs }: Call): number {
  return Math.max(0, durationMs - waitMs - setupMs);
}

export function transferMs(call: Call): number {
  const bytes = call.requestBytes + call.responseBytes;
  return bytes < LARGE_BYTES ? Math.min(bodiesMs(call), bytes / BYTES_PER_MS) : bodiesMs(call);
}

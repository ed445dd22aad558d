// Measures how long traffic waits for this process, which has one event loop for every connection and handshake.
import { performance } from "node:perf_hooks";
import { now, wallClock } from "../proxy/clock.js";
import { toMicrosecond } from "../records/event.js";
import type { BusyEvent } from "../records/event.js";
import { readProc } from "./watch/proc.js";

/** One event sums up the turns of the loop that began within this time. */
const SAMPLE_MS = 100;
/** Less than this in a sample is the watch's own polling. */
const MIN_WAITED_MS = 1;

/** libuv's totals: the time asleep, the sockets that were ready, and those of them that were ready before it asked. */
export interface LoopReading {
  atMs: number;
  idleMs: number;
  events: number;
  eventsWaiting: number;
}

function readLoop(): LoopReading {
  const { idleTime, uvMetricsInfo } = performance.nodeTiming;
  // Node 22 has no counts before 22.8, and then nothing is reported.
  const { events = 0, eventsWaiting = 0 } = uvMetricsInfo ?? {};
  return { atMs: now(), idleMs: idleTime, events, eventsWaiting };
}

/** How long the main thread has run or waited for a core (Linux's sched-stats). Zero where that is not known. */
function readRunnableMs(): number {
  const [ranNs, waitedNs] = readProc("self/schedstat").split(" ");
  return (Number(ranNs) + Number(waitedNs)) / 1e6 || 0;
}

export class TurnSums {
  #last: LoopReading;
  #lastBusyMs = 0;
  #fromMs: number | undefined;
  #busyMs = 0;
  #waitedMs = 0;
  /** At the last flush, and the length of the turns since. */
  #runnableMs: number;
  #turnsMs = 0;

  constructor(
    first: LoopReading,
    private readonly onEvent: (event: BusyEvent) => void,
    private readonly runnableMs: () => number = readRunnableMs,
  ) {
    this.#last = first;
    this.#runnableMs = runnableMs();
  }

  /** Takes the reading at the end of a turn. */
  add(reading: LoopReading): void {
    const last = this.#last;
    const busyMs = Math.max(0, reading.atMs - last.atMs - (reading.idleMs - last.idleMs));
    this.#turnsMs += busyMs;
    if (reading.atMs - busyMs - (this.#fromMs ?? Infinity) >= SAMPLE_MS) this.flush();
    this.#fromMs ??= reading.atMs - busyMs;
    this.#busyMs += busyMs;
    // Bytes are written at the end of the turn that read them. Those that came during the turn before had waited for
    // half of that, on average.
    this.#waitedMs +=
      (reading.events - last.events) * busyMs + ((reading.eventsWaiting - last.eventsWaiting) * this.#lastBusyMs) / 2;
    this.#last = reading;
    this.#lastBusyMs = busyMs;
  }

  flush(): void {
    // To libuv, a thread that has been woken and waits for a core is still asleep.
    const runnableMs = this.runnableMs();
    const stretch = Math.max(1, (runnableMs - this.#runnableMs) / (this.#turnsMs || Infinity));
    [this.#runnableMs, this.#turnsMs] = [runnableMs || this.#runnableMs, 0];
    if (this.#waitedMs >= MIN_WAITED_MS) {
      this.onEvent({
        type: "busy",
        startedAt: toMicrosecond(wallClock(this.#fromMs!)),
        endedAt: toMicrosecond(wallClock(this.#last.atMs)),
        busyMs: toMicrosecond(Math.min(this.#busyMs * stretch, this.#last.atMs - this.#fromMs!)),
        waitedMs: toMicrosecond(this.#waitedMs * stretch),
      });
    }
    [this.#fromMs, this.#busyMs, this.#waitedMs] = [undefined, 0, 0];
  }
}

/** Returns a function that stops it. */
export function meterLoop(onEvent: (event: BusyEvent) => void): () => void {
  const sums = new TurnSums(readLoop(), onEvent);
  // An immediate that is not referenced runs at the end of the next turn, and does not wake the loop for it.
  const endTurn = (): void => {
    sums.add(readLoop());
    next = setImmediate(endTurn).unref();
  };
  let next = setImmediate(endTurn).unref();
  return () => {
    clearImmediate(next);
    sums.flush();
  };
}

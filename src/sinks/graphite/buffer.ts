import type { Batch } from "./carbon-connection.js";

/** Longer than the connection's keep-alive and write limits take to notice a peer that vanished. */
const RECENT_MS = 60_000;

interface Entry {
  readonly batch: Batch;
  /** On the monotonic clock. Undefined while the batch counts as waiting. */
  writtenAt: number | undefined;
  next: Entry | undefined;
}

/**
 * Batches in the order of their making: first those written lately, then those that wait. Carbon acknowledges nothing,
 * so the former stay while there is room and are written again on the next connection.
 */
export class GraphiteBuffer {
  waitingLines = 0;
  readonly #capacity: number;
  #lines = 0;
  #first: Entry | undefined;
  #last: Entry | undefined;
  /** The first entry that this connection has not begun to write. */
  #cursor: Entry | undefined;
  #inFlight: Entry | undefined;

  constructor(capacityLines: number) {
    this.#capacity = capacityLines;
  }

  get full(): boolean {
    return this.waitingLines >= this.#capacity;
  }

  add(batch: Batch): void {
    const entry: Entry = { batch, writtenAt: undefined, next: undefined };
    if (this.#last) this.#last.next = entry;
    this.#first ??= entry;
    this.#cursor ??= entry;
    this.#last = entry;
    this.#lines += batch.lines;
    this.waitingLines += batch.lines;
    this.#forgetWritten();
  }

  /** Drops the oldest waiting batches until the rest fit, sparing one that is being written. Returns the lines lost. */
  trim(): number {
    const before = this.waitingLines;
    while (this.waitingLines > this.#capacity && this.#first) {
      const spared = this.#first === this.#inFlight ? this.#first : undefined;
      const oldest = spared ? spared.next : this.#first;
      if (!oldest) break;
      this.#remove(oldest, spared);
    }
    return before - this.waitingLines;
  }

  /** The batch to write next, if there is one. */
  beginWrite(): Batch | undefined {
    this.#inFlight = this.#cursor;
    this.#cursor = this.#cursor?.next;
    return this.#inFlight?.batch;
  }

  endWrite(): void {
    const entry = this.#inFlight;
    this.#inFlight = undefined;
    if (entry && entry.writtenAt === undefined) {
      entry.writtenAt = performance.now();
      this.waitingLines -= entry.batch.lines;
    }
    this.#forgetWritten();
  }

  /**
   * Starts again from the oldest batch after a connection is lost. What was first written in its last `suspectMs` has
   * probably not been read, so it counts as waiting again, and as lost if it is dropped.
   */
  rewind(suspectMs: number): void {
    this.#inFlight = undefined;
    this.#cursor = this.#first;
    const since = performance.now() - suspectMs;
    for (let entry = this.#first; entry?.writtenAt !== undefined; entry = entry.next) {
      if (entry.writtenAt < since) continue;
      entry.writtenAt = undefined;
      this.waitingLines += entry.batch.lines;
    }
  }

  #forgetWritten(): void {
    const since = performance.now() - RECENT_MS;
    for (let entry = this.#first; entry?.writtenAt !== undefined; entry = this.#first) {
      const repeatPending = entry === this.#cursor || entry === this.#inFlight;
      if (this.#lines <= this.#capacity && (repeatPending || entry.writtenAt >= since)) return;
      this.#remove(entry, undefined);
    }
  }

  #remove(entry: Entry, previous: Entry | undefined): void {
    if (previous) previous.next = entry.next;
    else this.#first = entry.next;
    if (entry === this.#last) this.#last = previous;
    if (entry === this.#cursor) this.#cursor = entry.next;
    this.#lines -= entry.batch.lines;
    if (entry.writtenAt === undefined) this.waitingLines -= entry.batch.lines;
  }
}

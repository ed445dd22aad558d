/** After a larger step back, waiting for the clock to catch up would leave too long a silence. */
const MAX_STEP_BACK_MS = 60_000;

/**
 * Hands out the timestamps of flushes. Whisper keeps one value for each time slot, so no two flushes may share one.
 * A flush is stamped with the start of its interval: the one at shutdown then has a slot of its own that is not in the
 * future. All times are epoch milliseconds.
 */
export class Slots {
  readonly #intervalMs: number;
  /** The start of the first slot that is still unused. */
  #open: number;

  constructor(intervalMs: number, now: number) {
    this.#intervalMs = intervalMs;
    this.#open = this.#startOf(now);
  }

  /** Zero or less once the open interval is over. */
  remainingMs(now: number): number {
    this.#followStepBack(now);
    return this.#open + this.#intervalMs - now;
  }

  /** Closes the open interval and returns its timestamp. After a pause or a step forward, that of the latest one. */
  take(now: number): number {
    this.#followStepBack(now);
    const slot = Math.max(this.#open, this.#startOf(now) - this.#intervalMs);
    this.#open = slot + this.#intervalMs;
    return slot;
  }

  #followStepBack(now: number): void {
    if (this.#open - now > MAX_STEP_BACK_MS + this.#intervalMs) this.#open = this.#startOf(now);
  }

  #startOf(time: number): number {
    return time - (time % this.#intervalMs);
  }
}

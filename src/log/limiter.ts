// Decides which of a repeated message's occurrences are written, and counts the rest.
import { lruCache } from "../cache.js";
import { detach } from "../text/detach.js";

const MAX_KEYS = 1000;
const MAX_KEY_LENGTH = 300;
/** However many keys there are, no more messages than this pass in one interval or minute, whichever is shorter. */
const MAX_BURST = 20;
const MAX_BURST_WINDOW_MS = 60_000;
/** How long past its interval a count waits for a later message to carry it. */
const REPORT_DELAY_MS = 60_000;

interface LimitState {
  since: number;
  passed: number;
  leftOut: number;
}

/** Lets `count` messages pass for each key in each `intervalMs`, which may be infinite. */
export class Limiter {
  readonly #count: number;
  readonly #intervalMs: number;
  readonly #onLeftOut: (count: number) => void;
  readonly #entries = lruCache<string, LimitState>(MAX_KEYS);
  #burstSince = -Infinity;
  #burst = 0;
  /** Left out and not yet reported, under all keys and under none. */
  #leftOut = 0;
  #reportTimer: NodeJS.Timeout | undefined;

  /** `onLeftOut` gets the counts that no later message has carried. */
  constructor(count: number, intervalMs: number, onLeftOut: (count: number) => void) {
    this.#onLeftOut = onLeftOut;
    this.#count = count;
    this.#intervalMs = intervalMs;
  }

  /** Undefined to leave this message out; else how many with its key were left out before it. */
  admit(wholeKey: string, nowMs: number): number | undefined {
    const key = wholeKey.slice(0, MAX_KEY_LENGTH);
    let entry = this.#entries.get(key);
    if (entry !== undefined && nowMs - entry.since >= this.#intervalMs) entry.passed = 0;
    if (nowMs - this.#burstSince >= Math.min(this.#intervalMs, MAX_BURST_WINDOW_MS)) {
      this.#burstSince = nowMs;
      this.#burst = 0;
    }
    if (this.#burst === MAX_BURST || entry?.passed === this.#count) {
      if (entry !== undefined) entry.leftOut++;
      if (this.#leftOut++ === 0) {
        const delayMs = REPORT_DELAY_MS + (this.#intervalMs === Infinity ? 0 : this.#intervalMs);
        this.#reportTimer = setTimeout(() => this.report(), delayMs).unref();
      }
      return undefined;
    }

    entry ??= this.#add(key);
    if (entry.passed++ === 0) entry.since = nowMs;
    this.#burst++;
    const { leftOut } = entry;
    entry.leftOut = 0;
    this.#leftOut -= leftOut;
    if (this.#leftOut === 0) clearTimeout(this.#reportTimer);
    return leftOut;
  }

  report(): void {
    if (this.#leftOut === 0) return;
    clearTimeout(this.#reportTimer);
    this.#onLeftOut(this.#leftOut);
    this.#leftOut = 0;
    for (const entry of this.#entries.values()) entry.leftOut = 0;
  }

  #add(key: string): LimitState {
    const entry = { since: 0, passed: 0, leftOut: 0 };
    this.#entries.set(detach(key), entry);
    return entry;
  }
}

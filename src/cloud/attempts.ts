// The failed attempts that a client may yet repeat.
import type { PreviousAttempt } from "../exchange.js";

const MAX_CALLS = 10_000;
/** Of one call: this many identical requests may fail side by side and each be retried. */
const MAX_TWINS = 256;

/** Plain data, with nothing of the request's text, so that workers can tell each other. */
export interface FailedAttempt extends PreviousAttempt {
  /** A hash of what makes requests the same call. */
  call: number;
  /** Unknown if the request's body was not sent whole. */
  digest: number | undefined;
  startedAt: number;
  /** The epoch milliseconds between which a repeat must begin to be a retry. */
  retryFrom: number;
  retryUntil: number;
}

export interface AttemptUpdate {
  kind: "failed" | "retried";
  attempt: FailedAttempt;
}

/** Keeps the failures of at least the last `MAX_CALLS` failed attempts, and of at most twice as many. */
export class FailedAttempts {
  #young = new Map<number, FailedAttempt[]>();
  #old = new Map<number, FailedAttempt[]>();
  #added = 0;
  #lastRetryUntil = 0;

  /** False nearly always, which spares a healthy call the search. */
  mayHold(startedAt: number): boolean {
    return startedAt <= this.#lastRetryUntil && this.#young.size + this.#old.size > 0;
  }

  /** The earliest failure of a call that a request which began then may follow. */
  find(call: number, startedAt: number, matches: (attempt: FailedAttempt) => boolean): FailedAttempt | undefined {
    const fits = (attempt: FailedAttempt): boolean =>
      startedAt >= attempt.retryFrom && startedAt <= attempt.retryUntil && matches(attempt);
    return this.#old.get(call)?.find(fits) ?? this.#young.get(call)?.find(fits);
  }

  apply({ kind, attempt }: AttemptUpdate): void {
    if (kind === "failed") this.#add(attempt);
    else if (!remove(this.#young, attempt)) remove(this.#old, attempt);
  }

  #add(attempt: FailedAttempt): void {
    if (this.#added++ === MAX_CALLS) [this.#old, this.#young, this.#added] = [this.#young, new Map(), 1];
    const twins = this.#young.get(attempt.call) ?? [];
    if (twins.push(attempt) > MAX_TWINS) twins.shift();
    this.#young.set(attempt.call, twins);
    this.#lastRetryUntil = Math.max(this.#lastRetryUntil, attempt.retryUntil);
  }
}

function remove(table: Map<number, FailedAttempt[]>, { call, endedAt, digest }: FailedAttempt): boolean {
  const twins = table.get(call) ?? [];
  const at = twins.findIndex((twin) => twin.endedAt === endedAt && twin.digest === digest);
  if (at === -1) return false;
  twins.splice(at, 1);
  if (twins.length === 0) table.delete(call);
  return true;
}

import type { HeldRequest } from "../exchange.js";
import { now, wallClock } from "./clock.js";

type Sought = Pick<HeldRequest, "host" | "trackingId">;

/** Keeps new requests waiting while the metrics buffer is full. It holds at most one waiter for each connection. */
export class Hold {
  active: boolean = false;
  readonly #waiters = new Map<number, Sought & { sinceMs: number; resume(): void }>();

  set(active: boolean): void {
    this.active = active;
    if (active) return;
    const waiters = [...this.#waiters.values()];
    this.#waiters.clear();
    for (const { resume } of waiters) resume();
  }

  wait(connectionId: number, sought: Sought, resume: () => void): void {
    const { sinceMs = now() } = this.#waiters.get(connectionId) ?? {};
    this.#waiters.set(connectionId, { ...sought, sinceMs, resume });
  }

  holds(connectionId: number): boolean {
    return this.#waiters.has(connectionId);
  }

  forget(connectionId: number): void {
    this.#waiters.delete(connectionId);
  }

  list(nowMs: number): HeldRequest[] {
    return Array.from(this.#waiters, ([connectionId, { host, trackingId, sinceMs }]) => ({
      connectionId,
      host,
      trackingId,
      startedAt: wallClock(sinceMs),
      ageMs: nowMs - sinceMs,
    }));
  }
}

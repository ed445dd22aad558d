// Remembers what stands in the way of intercepting, so that the next connection is passed through at once.
import { LRUCache } from "lru-cache";
import type { MissedReason } from "../../exchange.js";
import { detach } from "../../text/detach.js";

/** With `max`, the cache would allocate it all at the start. */
const BOUND = { maxSize: 10_000, sizeCalculation: (): number => 1 };
/** Trying an origin again costs one handshake, which its client does not notice. */
const ORIGIN_TTL_MS = 5 * 60_000;

export class Obstacles {
  readonly #origins = new LRUCache<string, MissedReason>({ ...BOUND, ttl: ORIGIN_TTL_MS });

  atOrigin(origin: string): MissedReason | undefined {
    return this.#origins.get(origin);
  }

  noteOrigin(origin: string, reason: MissedReason): void {
    this.#origins.set(detach(origin), reason);
  }
}

// Remembers what stands in the way of intercepting, so that the next connection is passed through at once.
import { lruCache } from "../../cache.js";
import type { MissedReason } from "../../exchange.js";
import { detach } from "../../text/detach.js";

const MAX_ORIGINS = 10_000;
/** Trying an origin again costs one handshake, which its client does not notice. */
const ORIGIN_TTL_MS = 5 * 60_000;

export class Obstacles {
  readonly #origins = lruCache<string, MissedReason>(MAX_ORIGINS, { ttl: ORIGIN_TTL_MS });

  atOrigin(origin: string): MissedReason | undefined {
    return this.#origins.get(origin);
  }

  noteOrigin(origin: string, reason: MissedReason): void {
    this.#origins.set(detach(origin), reason);
  }
}

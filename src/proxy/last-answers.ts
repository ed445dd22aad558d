// When each origin last answered each client. It tells a pool's spare dial from one that a call was waiting for.
import { lruCache } from "../cache.js";
import { detach } from "../text/detach.js";

/** Of pairs of a client and an origin. */
const MAX_ANSWERS = 10_000;

export interface LastAnswer {
  atMs: number;
}

export class LastAnswers {
  readonly #known = lruCache<string, LastAnswer>(MAX_ANSWERS);

  /** One object for all of the pair's connections, so that a request costs no look-up. */
  of(clientAddress: string, authority: string): LastAnswer {
    const key = `${clientAddress} ${authority}`;
    let last = this.#known.get(key);
    if (last === undefined) this.#known.set(detach(key), (last = { atMs: -Infinity }));
    return last;
  }
}

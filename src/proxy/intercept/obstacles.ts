// Remembers what stands in the way of intercepting, so that the next connection is passed through at once.
import { LRUCache } from "lru-cache";
import type { MissedReason } from "../../exchange.js";
import { detach } from "../../text/detach.js";

/** Of origins, and of pairs of a client and an origin. With `max`, the cache would allocate it all at the start. */
const BOUND = { maxSize: 10_000, sizeCalculation: (): number => 1 };
/** Trying an origin again costs one handshake, which its client does not notice. */
const ORIGIN_TTL_MS = 5 * 60_000;
/** Trying a client again costs it a failed connection. */
const CLIENT_TTL_MS = 60 * 60_000;

/** How a connection that was shown our certificate turned out. `dropped` is closed at once, with nothing said. */
export type Reaction = "used" | "alert" | "dropped" | "unknown";

/** What one kind of client has made of our certificate for one origin. */
export class Acceptance {
  #verdict: "none yet" | "accepts" | "rejects" = "none yet";
  /** Connections that were shown the certificate and have not reacted, and those that were dropped. */
  #undecided: number = 0;
  #dropped: number = 0;

  /** A retry may come before a dropped connection's siblings have reacted. */
  get rejects(): boolean {
    return this.#verdict === "rejects" || this.#dropped > 0;
  }

  shown(): void {
    this.#undecided++;
  }

  /** Returns how many connections are now known to have been rejected. */
  reacted(reaction: Reaction): number {
    this.#undecided--;
    if (reaction === "used" && this.#verdict === "none yet") this.#verdict = "accepts";
    if (reaction === "dropped") this.#dropped++;
    // A client that uses any of its connections accepts the certificate, so those that it drops were spares.
    if (this.#verdict === "accepts") this.#dropped = 0;
    const rejected = reaction === "alert" ? this.#dropped + 1 : this.#undecided === 0 ? this.#dropped : 0;
    if (rejected === 0) return 0;
    this.#verdict = "rejects";
    this.#dropped = 0;
    return rejected;
  }
}

export class Obstacles {
  readonly #origins = new LRUCache<string, MissedReason>({ ...BOUND, ttl: ORIGIN_TTL_MS });
  readonly #clients: LRUCache<string, Acceptance>;

  /** One command's clients do not change their minds, so then none is tried again. */
  constructor(forOneCommand: boolean) {
    this.#clients = new LRUCache({ ...BOUND, ttl: forOneCommand ? 0 : CLIENT_TTL_MS });
  }

  atOrigin(origin: string): MissedReason | undefined {
    return this.#origins.get(origin);
  }

  noteOrigin(origin: string, reason: MissedReason): void {
    this.#origins.set(detach(origin), reason);
  }

  /** `client` tells one program from another as far as its address and its hello can. */
  acceptance(client: string, origin: string): Acceptance {
    const key = `${client} ${origin}`;
    let known = this.#clients.get(key);
    if (known === undefined) this.#clients.set(detach(key), (known = new Acceptance()));
    return known;
  }
}

// Tells a client that rejects our certificate from one that only drops a connection which it no longer needs.
//
// curl, Go, rustls, Ruby, PHP, Python's sockets and Java's URLConnection reject with an alert. wget, git with GnuTLS and
// code that checks a pin finish the handshake, and then close. Node, Python's asyncio and Java's HttpClient close in the
// middle of it without a word, as a pool drops a spare. But a pool does that only once another connection has served it.
import type { LRUCache } from "lru-cache";
import { lruCache } from "../../cache.js";
import { detach } from "../../text/detach.js";

/** Of pairs of a client and an origin. */
const MAX_KNOWN = 10_000;
/** Trying a client again costs it a failed connection. */
const TTL_MS = 60 * 60_000;
/** How long a standing proxy waits for a client that left a handshake to use another connection. */
const DOUBT_MS = 1000;

/**
 * How a connection that was shown our certificate turned out. `left` is closed during the handshake, and `dropped` right
 * after it, both with nothing said.
 */
export type Reaction = "used" | "alert" | "left" | "dropped" | "unknown";

export interface Listener {
  /** So many connections are now known to have been rejected. */
  rejected(connections: number): void;
  /** A client left handshakes, and then used no connection. So many of them are known to have been no spares. */
  failed(handshakes: number): void;
}

/** What one kind of client has made of our certificate for one origin. */
export class Acceptance {
  #hasUsed: boolean = false;
  #rejects: boolean = false;
  /** Connections that were shown the certificate and have not reacted, and those that ended with nothing said. */
  #undecided: number = 0;
  #silent: number = 0;
  #anyDropped: boolean = false;
  /** Handshakes that were left, and are not yet known to be spares or failures. */
  #doubtful: number = 0;
  /** That of the last one, until the client uses a connection. */
  #listener: Listener | undefined;
  #timer: NodeJS.Timeout | undefined;

  /** `origin` is shared by one command's clients, whose doubts last until `settle`. */
  constructor(private readonly origin?: { wasUsed: boolean }) {}

  get rejects(): boolean {
    return this.#rejects;
  }

  /**
   * For a new connection that can be passed through. After a handshake that was left it may be the client's only
   * retry, and to show the certificate again could fail a call that works without the proxy.
   */
  avoidsCertificate(): boolean {
    if (this.#listener !== undefined && this.#undecided === 0) this.#reject(this.#silent, this.#listener);
    return this.#rejects || this.#listener !== undefined;
  }

  /** Returns the function for the connection's reaction. Only its first call counts. */
  shown(listener: Listener): (reaction: Reaction) => void {
    const isRetry = this.#silent > 0;
    let waiting = true;
    this.#undecided++;
    return (reaction) => {
      if (waiting) this.#reacted(reaction, isRetry, listener);
      waiting = false;
    };
  }

  /** Stops waiting for the client to use a connection. */
  settle(): void {
    // One program may send hellos of several kinds, so another's use of the origin leaves no evidence of a failure.
    const mayBeSpares = this.origin?.wasUsed && !this.#rejects;
    if (this.#doubtful > 0) this.#listener?.failed(mayBeSpares ? 0 : this.#doubtful);
    this.#endDoubt();
  }

  #reacted(reaction: Reaction, isRetry: boolean, listener: Listener): void {
    this.#undecided--;
    if (reaction === "used") this.#hasUsed = true;
    if (reaction === "used" && this.origin) this.origin.wasUsed = true;
    if (reaction === "alert") return this.#reject(this.#silent + 1, listener);
    // A client that uses any of its connections accepts the certificate, so those that it closes were spares.
    if (this.#hasUsed) return this.#forgetSilent();

    const silent = reaction === "left" || reaction === "dropped";
    if (silent) this.#silent++;
    if (reaction === "dropped") this.#anyDropped = true;
    if (reaction === "left") this.#doubt(listener);
    const confirmed = silent && (isRetry || this.#rejects);
    if (confirmed || (this.#anyDropped && this.#undecided === 0)) this.#reject(this.#silent, listener);
  }

  #reject(connections: number, listener: Listener): void {
    this.#rejects = true;
    listener.rejected(connections);
    this.settle();
    this.#forgetSilent();
  }

  #doubt(listener: Listener): void {
    this.#doubtful++;
    this.#listener = listener;
    if (this.origin === undefined) this.#timer ??= setTimeout(() => this.settle(), DOUBT_MS).unref();
  }

  #forgetSilent(): void {
    this.#silent = 0;
    this.#anyDropped = false;
    this.#listener = undefined;
    this.#endDoubt();
  }

  #endDoubt(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#doubtful = 0;
  }
}

export class Acceptances {
  readonly #known: LRUCache<string, Acceptance>;
  readonly #origins: LRUCache<string, { wasUsed: boolean }> = lruCache(MAX_KNOWN);

  /** One command's clients do not change their minds, so then none is tried again, and a doubt can wait for its end. */
  constructor(private readonly forOneCommand: boolean) {
    this.#known = lruCache(MAX_KNOWN, { ttl: forOneCommand ? 0 : TTL_MS, dispose: (each) => each.settle() });
  }

  /** `client` tells one program from another as far as its address and its hello can. */
  of(client: string, origin: string): Acceptance {
    const key = `${client} ${origin}`;
    let known = this.#known.get(key);
    if (known === undefined) {
      if (this.forOneCommand && !this.#origins.has(origin)) this.#origins.set(detach(origin), { wasUsed: false });
      this.#known.set(detach(key), (known = new Acceptance(this.#origins.get(origin))));
    }
    return known;
  }

  /** Settles every doubt, and forgets every client. */
  clear(): void {
    this.#known.clear();
    this.#origins.clear();
  }
}

// A handshake with a distant origin that begins before the client's hello, on the guess that this is like the last ones.
import type tls from "node:tls";
import { LRUCache } from "lru-cache";
import { hostPort } from "../../net/host-port.js";
import type { Target } from "../../net/target.js";
import { detach } from "../../text/detach.js";
import { now } from "../clock.js";
import type { Offer } from "./tls.js";

/** What a client's hello adds to its CONNECT. */
export type Wish = Pick<Offer, "sni" | "alpn">;

type HostPort = Pick<Target, "host" | "port">;

const MAX_ORIGINS = 1000;
/** A wrong guess costs a second connection, so none is made at that origin for this long. */
const PAUSE_MS = 5 * 60_000;

const isAlike = (a: Wish, b: Wish): boolean => a.sni === b.sni && JSON.stringify(a.alpn) === JSON.stringify(b.alpn);

/** For each origin, the offer that all its clients have lately made. */
export class Habits {
  readonly #offers = new LRUCache<string, Offer | "none">({ max: MAX_ORIGINS, ttl: PAUSE_MS });

  of(target: HostPort): Offer | undefined {
    const known = this.#offers.get(hostPort(target));
    return known === "none" ? undefined : known;
  }

  /** A hello that names another host than its CONNECT must pass the policy first, and so makes no habit. */
  note(target: HostPort, { name, port, sni, alpn, mayPassThrough = false }: Offer): void {
    const known = this.#offers.get(hostPort(target));
    const offer = { name: detach(name), port, sni, alpn, mayPassThrough };
    if (sni !== undefined && sni !== target.host) this.break(target);
    else if (known === undefined) this.#offers.set(detach(hostPort(target)), offer);
    else if (known !== "none" && !isAlike(known, offer)) this.break(target);
  }

  break(target: HostPort): void {
    this.#offers.set(detach(hostPort(target)), "none");
  }
}

export class HeadStart {
  readonly startMs: number = now();
  endMs: number = Infinity;
  /** Of the handshake, or of the socket since then. */
  error: Error | undefined;
  readonly secured: Promise<tls.TLSSocket>;
  /** Resolves if the handshake fails, or the origin hangs up. */
  readonly lost: Promise<void>;
  #isLost: boolean = false;
  #socket: tls.TLSSocket | undefined;

  constructor(
    readonly offer: Offer,
    handshake: (offer: Offer) => Promise<tls.TLSSocket>,
  ) {
    this.secured = handshake(offer).finally(() => (this.endMs = now()));
    this.lost = new Promise((resolve) => {
      const lose = (error?: Error): void => {
        this.error ??= error;
        this.#isLost = true;
        resolve();
      };
      this.secured.then((socket) => (this.#socket = socket.on("error", lose).on("end", lose)), lose);
    });
  }

  /** Whether it is still good, and is what this hello would have led to. */
  serves(hello: Wish): boolean {
    return !this.#isLost && isAlike(this.offer, hello);
  }

  /** To be called before the socket under it is closed. */
  abandon(): void {
    this.#socket?.destroy();
  }
}

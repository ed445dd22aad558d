// What the dashboard must tell though no request's record holds it, such as a client that does not trust the CA.
import type { Event, MissedEvent } from "../records/event.js";
import type { Unseen } from "./shared/wire.js";

/** What has not happened again for this long is taken to be mended. */
const KEPT_MS = 15 * 60_000;
const MAX_HOSTS = 5;

type Count = Unseen["counts"][number];

export class UnseenTraffic {
  readonly #counts = new Map<string, Count>();
  /** The latest last. */
  readonly #missed = new Map<string, MissedEvent>();

  add(event: Event): void {
    if (event.type === "tunnel" && event.error === undefined) this.#count("tunnels");
    else if (event.type === "count" && event.name !== "client_connections") this.#count(event.name);
    else if (event.type === "missed") {
      const before = this.#missed.get(event.host);
      this.#missed.delete(event.host);
      const connections = event.connections + (isRecent(before) ? before.connections : 0);
      this.#missed.set(event.host, { ...event, connections });
      if (this.#missed.size > MAX_HOSTS) this.#missed.delete(this.#missed.keys().next().value!);
    }
  }

  get recent(): Unseen {
    return { counts: [...this.#counts.values()].filter(isRecent), missed: [...this.#missed.values()].filter(isRecent) };
  }

  #count(name: Count["name"]): void {
    const before = this.#counts.get(name);
    this.#counts.set(name, { name, count: 1 + (isRecent(before) ? before.count : 0), at: Date.now() });
  }
}

function isRecent<Seen extends { at: number }>(seen: Seen | undefined): seen is Seen {
  return seen !== undefined && Date.now() - seen.at < KEPT_MS;
}

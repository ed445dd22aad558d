import { presenceOf, tookBytes } from "../client/presence.js";
import type { Connection } from "../connection.js";
import { CLIENT_CLOSED } from "../failure.js";

/**
 * For a client that ended its stream before it had its answer. The origin's bytes are forwarded as always, but they are
 * not observed until it is known whether anybody got them: an answer to a client that has left is no success.
 */
export class DeliveryCheck {
  #state: "doubtful" | "checking" | "delivered" = "doubtful";
  readonly #waiting: (() => void)[] = [];
  /** Of the chunks that wait. */
  heldBytes: number = 0;

  constructor(
    private readonly connection: Connection,
    /** When the client ended its stream. */
    readonly sinceMs: number,
  ) {}

  get state(): "doubtful" | "checking" | "delivered" {
    return this.#state;
  }

  /** Runs `event` once the client is known to be there, in order. `bytes` have just been written to it, or none. */
  afterwards(bytes: number, event: () => void): void {
    if (this.#state === "delivered") return event();
    this.#waiting.push(event);
    this.heldBytes += bytes;
    if (this.#state === "doubtful") this.connection.run(this.#check(bytes > 0));
  }

  async #check(wroteBytes: boolean): Promise<void> {
    const { connection } = this;
    this.#state = "checking";
    const there = wroteBytes ? await tookBytes(connection) : (await presenceOf(connection)) !== "gone";
    if (!there) return connection.close(CLIENT_CLOSED);
    // Only bytes prove that the client reads. Without them its calls still end when its stream did.
    this.#state = wroteBytes ? "delivered" : "doubtful";
    this.heldBytes = 0;
    for (const event of this.#waiting.splice(0)) event();
  }
}

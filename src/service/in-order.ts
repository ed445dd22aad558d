// Holds an exchange back until the copy of its body has been read, which may take a moment more: zlib works in other
// threads. Those behind it wait too, because retries and overlaps are told from the order in which exchanges ended.
import type { BodyFindings, Exchange } from "../exchange.js";

export class InOrder {
  readonly #deliver: (exchange: Exchange, findings: BodyFindings | undefined) => void;
  #last: Promise<void> | undefined;

  constructor(deliver: (exchange: Exchange, findings: BodyFindings | undefined) => void) {
    this.#deliver = deliver;
  }

  add(exchange: Exchange): void {
    const findings = exchange.bodyWatcher?.end();
    if (this.#last === undefined && !(findings instanceof Promise)) return this.#deliver(exchange, findings);
    const turn = Promise.all([findings, this.#last]).then(([found]) => {
      if (this.#last === turn) this.#last = undefined;
      this.#deliver(exchange, found);
    });
    this.#last = turn;
  }

  /** Resolves once every exchange added so far has been delivered. */
  async settled(): Promise<void> {
    await this.#last;
  }
}

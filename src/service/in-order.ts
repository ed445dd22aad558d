// Holds finished work back until the rest is known of it, which may take a moment more: zlib reads the copy of a body
// in other threads. Those behind it wait too, because retries and overlaps are told from the order in which work ended.

export class InOrder {
  #last: Promise<void> | undefined;

  /** Neither promise may reject. With none to wait for, it delivers at once. */
  add<Work, A, B>(work: Work, a: A | Promise<A>, b: B | Promise<B>, deliver: (work: Work, a: A, b: B) => void): void {
    if (this.#last === undefined && !(a instanceof Promise || b instanceof Promise)) return deliver(work, a, b);
    const turn = Promise.all([a, b, this.#last]).then(([first, second]) => {
      if (this.#last === turn) this.#last = undefined;
      deliver(work, first, second);
    });
    this.#last = turn;
  }

  /** Resolves once all that was added so far has been delivered. */
  async settled(): Promise<void> {
    await this.#last;
  }
}

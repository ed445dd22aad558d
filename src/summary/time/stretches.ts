// A set of moments, as stretches of time that are in order and do not touch.

export class Stretches {
  /** Each stretch's start, then its end. */
  readonly #edges: number[] = [];

  static of(spans: Iterable<readonly [from: number, to: number]>): Stretches {
    const stretches = new Stretches();
    for (const [from, to] of [...spans].sort((a, b) => a[0] - b[0])) stretches.append(from, to);
    return stretches;
  }

  /** `from` may not be before that of the span which was appended last. */
  append(from: number, to: number): void {
    const edges = this.#edges;
    if (!(from < to)) return;
    if (edges.length > 0 && from <= edges.at(-1)!) edges[edges.length - 1] = Math.max(edges.at(-1)!, to);
    else edges.push(from, to);
  }

  get lengthMs(): number {
    let sum = 0;
    for (let at = 0; at < this.#edges.length; at += 2) sum += this.#edges[at + 1]! - this.#edges[at]!;
    return sum;
  }

  *[Symbol.iterator](): Iterator<[from: number, to: number]> {
    for (let at = 0; at < this.#edges.length; at += 2) yield [this.#edges[at]!, this.#edges[at + 1]!];
  }

  within(other: Stretches): Stretches {
    return this.#select(other, true);
  }

  without(other: Stretches): Stretches {
    return this.#select(other, false);
  }

  #select(other: Stretches, inside: boolean): Stretches {
    const [mine, theirs, result] = [this.#edges, other.#edges, new Stretches()];
    if (!inside && theirs.length === 0) return this;
    // An odd number of edges behind a moment means that it is in a stretch.
    for (let i = 0, j = 0, from = -Infinity; i < mine.length;) {
      const to = Math.min(mine[i]!, theirs[j] ?? Infinity);
      if (i % 2 === 1 && (j % 2 === 1) === inside) result.append(from, to);
      if (mine[i] === to) i++;
      else j++;
      from = to;
    }
    return result;
  }
}

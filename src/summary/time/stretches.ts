// A set of moments, as stretches of time that are in order and do not touch.

export class Stretches {
  /** Each stretch's start, then its end. */
  readonly #edges: number[] = [];

  /** The length of all the stretches before each, worked out at need. */
  #before: Float64Array | undefined;

  static of(spans: Iterable<readonly [from: number, to: number]>): Stretches {
    const stretches = new Stretches();
    for (const [from, to] of [...spans].sort((a, b) => a[0] - b[0])) stretches.append(from, to);
    return stretches;
  }

  /** `from` may not be before that of the span which was appended last. */
  append(from: number, to: number): void {
    const edges = this.#edges;
    if (!(from < to)) return;
    this.#before = undefined;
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

  /** The parts that lie between two moments. */
  *between(from: number, to: number): Iterable<[from: number, to: number]> {
    const edges = this.#edges;
    for (let at = this.#firstEndingAfter(from); at < edges.length && edges[at]! < to; at += 2) {
      yield [Math.max(from, edges[at]!), Math.min(to, edges[at + 1]!)];
    }
  }

  lengthBetween(from: number, to: number): number {
    return to > from ? this.#lengthUntil(to) - this.#lengthUntil(from) : 0;
  }

  within(other: Stretches): Stretches {
    return this.#select(other, true);
  }

  without(other: Stretches): Stretches {
    return this.#select(other, false);
  }

  #firstEndingAfter(moment: number): number {
    let [low, high] = [0, this.#edges.length / 2];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#edges[2 * middle + 1]! <= moment) low = middle + 1;
      else high = middle;
    }
    return 2 * low;
  }

  #lengthUntil(moment: number): number {
    const edges = this.#edges;
    if (this.#before === undefined) {
      const before = (this.#before = new Float64Array(edges.length / 2 + 1));
      for (let at = 0; at < edges.length; at += 2) before[at / 2 + 1] = before[at / 2]! + (edges[at + 1]! - edges[at]!);
    }
    const at = this.#firstEndingAfter(moment);
    return this.#before[at / 2]! + (at < edges.length ? Math.max(0, moment - edges[at]!) : 0);
  }

  #select(other: Stretches, inside: boolean): Stretches {
    const [mine, theirs, result] = [this.#edges, other.#edges, new Stretches()];
    if (theirs.length === 0) return inside ? result : this;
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

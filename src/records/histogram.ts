// Each bucket is 1.5% wider than the one before, so its middle is within 0.75% of any value in it.
const GROWTH = 1.015;
const BUCKETS_PER_E = 1 / Math.log(GROWTH);
// A tenth of a microsecond to about three years, in milliseconds: at most 2,321 buckets.
const SMALLEST = 1e-4;
const LARGEST = 1e11;
/** Up to this many values, a reader can check a percentile against a list of them. So it is exact. */
const MAX_EXACT = 100;

const latest = { time: 0, bucket: 0 };

/** A call's time goes into several histograms, one after another. */
function bucketOf(time: number): number {
  if (time === latest.time) return latest.bucket;
  latest.time = time;
  return (latest.bucket = time < SMALLEST ? 0 : 1 + Math.floor(Math.log(time / SMALLEST) * BUCKETS_PER_E));
}

/** A distribution of times. Count, sum, mean and extremes are exact; percentiles are within 1%. */
export class Histogram {
  count = 0;
  sum = 0;
  max = 0;
  #min = Infinity;
  /** Sparse, because most histograms hold a handful of values. */
  readonly #buckets = new Map<number, number>();
  readonly #values: number[] = [];

  add(value: number): void {
    const time = value > 0 ? Math.min(value, LARGEST) : 0;
    const bucket = bucketOf(time);
    this.#buckets.set(bucket, (this.#buckets.get(bucket) ?? 0) + 1);
    if (++this.count <= MAX_EXACT) this.#values.push(time);
    this.sum += time;
    if (time > this.max) this.max = time;
    if (time < this.#min) this.#min = time;
  }

  /** The result is as if the other's values had been added here. */
  merge(other: Histogram): void {
    for (const [bucket, count] of other.#buckets) this.#buckets.set(bucket, (this.#buckets.get(bucket) ?? 0) + count);
    this.count += other.count;
    if (this.count <= MAX_EXACT) this.#values.push(...other.#values);
    this.sum += other.sum;
    this.max = Math.max(this.max, other.max);
    this.#min = Math.min(this.#min, other.#min);
  }

  toJSON(): number[] {
    return [this.sum, this.max, this.count === 0 ? 0 : this.#min, ...[...this.#buckets].flat()];
  }

  /** Throws if what `toJSON` gave is damaged. */
  static fromJSON(stored: unknown[]): Histogram {
    if (!stored.every(Number.isFinite)) throw new TypeError("not a histogram");
    const histogram = new Histogram();
    const [sum = 0, max = 0, min = 0, ...pairs] = stored as number[];
    for (let at = 0; at + 1 < pairs.length; at += 2) {
      histogram.#buckets.set(pairs[at]!, pairs[at + 1]!);
      histogram.count += pairs[at + 1]!;
    }
    if (histogram.count > 0) [histogram.sum, histogram.max, histogram.#min] = [sum, max, min];
    return histogram;
  }

  /** Zero when empty. */
  get mean(): number {
    return this.count === 0 ? 0 : this.sum / this.count;
  }

  /** The smallest value that `percent` (0 to 100) of all values do not exceed: the nearest rank. Zero when empty. */
  percentile(percent: number): number {
    const rank = Math.ceil((percent * this.count) / 100);
    if (rank >= this.count) return this.max;
    if (rank <= 1) return this.#min;
    if (this.#values.length === this.count) return Float64Array.from(this.#values).sort()[rank - 1]!;
    let seen = 0;
    for (const bucket of Int16Array.from(this.#buckets.keys()).sort()) {
      seen += this.#buckets.get(bucket) ?? 0;
      if (seen < rank) continue;
      const middle = bucket === 0 ? 0 : SMALLEST * GROWTH ** (bucket - 0.5);
      return Math.min(Math.max(middle, this.#min), this.max);
    }
    return this.max;
  }
}

// The totals of a stretch of the run whose spans are no longer kept.
import { addTo, KINDS } from "./sweep.js";
import type { Division, Span } from "./sweep.js";

export class Slice<Owner> {
  readonly ms = { call: 0, backoff: 0, unparsed: 0, idle: 0 };
  mostAtOnce = 0;
  /** Of the calls that were swept. */
  #summedMs = 0;
  readonly #shares = new Map<Owner | undefined, number>();
  /** The lengths of the calls that came too late for that. */
  readonly #late = new Map<Owner | undefined, number>();

  get lengthMs(): number {
    return this.ms.call + this.ms.backoff + this.ms.unparsed + this.ms.idle;
  }

  get summedMs(): number {
    return this.#summedMs + sum(this.#late);
  }

  /** Appends the next stretch. */
  extend({ ms, summedMs, mostAtOnce, shares }: Division<Owner>): void {
    for (const kind of [...KINDS, "idle"] as const) this.ms[kind] += ms[kind];
    this.#summedMs += summedMs;
    this.mostAtOnce = Math.max(this.mostAtOnce, mostAtOnce);
    for (const [owner, share] of shares) addTo(this.#shares, owner, share);
  }

  join(next: Slice<Owner>): void {
    this.extend({ ms: next.ms, summedMs: next.#summedMs, mostAtOnce: next.mostAtOnce, shares: next.#shares });
    for (const [owner, ms] of next.#late) addTo(this.#late, owner, ms);
  }

  /** Lays a span over a part of the slice, as if the slice were the same throughout. Over all of it, that is exact. */
  overlay({ kind, owner }: Span<Owner>, part: number): void {
    if (kind === "call") {
      addTo(this.#late, owner, part * this.lengthMs);
      if (part === 1) this.mostAtOnce++;
    }
    for (const lower of [...KINDS.slice(KINDS.indexOf(kind) + 1), "idle"] as const) {
      const takenMs = this.ms[lower] * part;
      this.ms[lower] -= takenMs;
      this.ms[kind] += takenMs;
    }
  }

  /** Late calls split the time of the swept ones by how many of each were open on average. */
  addSharesTo(totals: Map<Owner | undefined, number>): void {
    const [sweptMs, lateMs] = [sum(this.#shares), sum(this.#late)];
    const sweptOpen = sweptMs > 0 ? this.#summedMs / sweptMs : 1;
    const kept = lateMs > 0 ? sweptOpen / (sweptOpen + lateMs / this.lengthMs) : 1;
    for (const [owner, share] of this.#shares) addTo(totals, owner, share * kept);
    if (lateMs === 0) return;
    for (const [owner, ms] of this.#late) addTo(totals, owner, ((this.ms.call - sweptMs * kept) * ms) / lateMs);
  }
}

function sum(amounts: Map<unknown, number>): number {
  let total = 0;
  for (const amount of amounts.values()) total += amount;
  return total;
}

// A run's calls by the step of time in which they ended. The step grows with the run, so the charts fit any length.
import { endOf } from "../../records/event.js";
import type { RequestRecord } from "../../records/event.js";
import { Figures } from "../../records/figures.js";
import { toPoint } from "../shared/points.js";
import type { Point } from "../shared/wire.js";

const MAX_STEPS = 200;
/** Each is a multiple of the one before. After the last, the step doubles. */
const STEPS_MS = [10, 20, 100, 200, 1000, 2000, 10_000, 20_000, 60_000, 120_000, 600_000, 1_200_000, 3_600_000];

export class Steps {
  stepMs: number = STEPS_MS[0]!;
  #figures = new Map<number, Figures>();
  #from = Infinity;
  #to = -Infinity;

  /** Takes note of a moment that the charts must show. */
  cover(at: number): void {
    [this.#from, this.#to] = [Math.min(this.#from, at), Math.max(this.#to, at)];
    while (this.#to - this.#from > MAX_STEPS * this.stepMs) this.#widen();
  }

  add(record: RequestRecord): void {
    this.cover(endOf(record));
    this.#at(Math.floor(endOf(record) / this.stepMs)).add(record);
  }

  get points(): Point[] {
    return Array.from(this.#figures, ([step, figures]) => toPoint(step, figures));
  }

  #at(step: number): Figures {
    if (!this.#figures.has(step)) this.#figures.set(step, new Figures());
    return this.#figures.get(step)!;
  }

  #widen(): void {
    const [old, oldMs] = [this.#figures, this.stepMs];
    this.stepMs = STEPS_MS.find((ms) => ms > oldMs) ?? 2 * oldMs;
    this.#figures = new Map();
    for (const [step, figures] of old) this.#at(Math.floor((step * oldMs) / this.stepMs)).merge(figures);
  }
}

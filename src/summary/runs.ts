// When the recorded commands ran. Records that belong to none, as in a log, count as one more run, from first to last.
import type { EndEvent, StartEvent } from "../records/event.js";
import { Stretches } from "./time/stretches.js";

interface Run {
  from: number;
  to: number;
  start?: StartEvent;
  end?: EndEvent;
}

export class Runs {
  readonly #loose: Run = { from: Infinity, to: -Infinity };
  readonly recorded: Run[] = [];
  #current = this.#loose;

  begin(start: StartEvent): void {
    this.recorded.push((this.#current = { from: start.at, to: start.at, start }));
  }

  /** Takes note that something went on then. */
  cover(from: number, to: number): void {
    const run = this.#current;
    if (run === this.#loose) run.from = Math.min(run.from, from);
    run.to = Math.max(run.to, to);
  }

  /** Gives the moment at which the command ended. */
  end(end: EndEvent): number {
    const run = this.#current;
    if (run !== this.#loose) Object.assign(run, { end, to: run.from + end.wallMs });
    this.#current = this.#loose;
    return run.to;
  }

  /** The time between two runs is in neither. */
  get stretches(): Stretches {
    return Stretches.of([this.#loose, ...this.recorded].map(({ from, to }) => [from, to]));
  }
}

// When the recorded commands ran. Records that belong to none, as in a log, count as one more run, from first to last.
import type { EndEvent, StartEvent } from "../records/event.js";
import type { CpuUse } from "./time/computing.js";
import { Stretches } from "./time/stretches.js";

/** Past this, the intervals between samples are joined in pairs. */
const MAX_CPU_USES = 200_000;

interface Run {
  from: number;
  to: number;
  start?: StartEvent;
  end?: EndEvent;
  lastSample?: { at: number; cpuMs: number };
}

export class Runs {
  readonly #loose: Run = { from: Infinity, to: -Infinity };
  readonly recorded: Run[] = [];
  #current = this.#loose;
  #cpuUses: CpuUse[] = [];

  begin(start: StartEvent): void {
    this.recorded.push((this.#current = { from: start.at, to: start.at, start }));
  }

  /** Takes note that something went on then. */
  cover(from: number, to: number): void {
    const run = this.#current;
    if (run === this.#loose) run.from = Math.min(run.from, from);
    run.to = Math.max(run.to, to);
  }

  /** `cpuMs` counts from the command's start. */
  sample(at: number, cpuMs: number): void {
    const run = this.#current;
    if (run === this.#loose) return;
    const last = run.lastSample ?? { at: run.from, cpuMs: 0 };
    run.lastSample = { at, cpuMs };
    this.cover(at, at);
    const uses = this.#cpuUses;
    if (uses.push([last.at, at, Math.max(0, cpuMs - last.cpuMs)]) < MAX_CPU_USES) return;
    this.#cpuUses = uses.flatMap(([from, , ms], index): CpuUse[] => {
      const next = index % 2 === 0 ? uses[index + 1] : undefined;
      return next ? [[from, next[1], ms + next[2]]] : [];
    });
  }

  /** Empty unless it is known for all that was read. */
  get cpuUses(): CpuUse[] {
    return this.#loose.to === -Infinity && this.recorded.every((run) => run.lastSample) ? this.#cpuUses : [];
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

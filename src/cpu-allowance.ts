// Work on the side shares the event loop with traffic. docs/design.md lists what is rationed, and why.

interface Limits {
  /** How much work may be done at once after a quiet spell. */
  burstMs?: number;
  maxPauseMs?: number;
}

/** Holds some work to a share of a core in the long run. */
export class CpuAllowance {
  /** When the work so far will have been paid for. */
  #paidMs: number = -Infinity;

  constructor(
    private readonly share: number,
    private readonly limits: Limits = {},
  ) {}

  /** Until the work may be done again. */
  waitMs(): number {
    return Math.max(0, this.#paidMs - performance.now());
  }

  /** For work that began at `startMs` and has just ended. */
  charge(startMs: number, costMs: number = performance.now() - startMs): void {
    const { burstMs = 200, maxPauseMs = 5000 } = this.limits;
    const paidMs = Math.max(this.#paidMs, startMs - burstMs / this.share) + costMs / this.share;
    this.#paidMs = Math.min(paidMs, performance.now() + maxPauseMs);
  }

  /** For work that waits in between. */
  async spend<T>(work: () => Promise<T>): Promise<T> {
    const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
    const result = await work();
    // The clock includes waiting, and the processor time includes the proxy's other work. Both are upper bounds.
    const { user, system } = process.cpuUsage(startCpu);
    this.charge(startMs, Math.min(performance.now() - startMs, (user + system) / 1000));
    return result;
  }
}

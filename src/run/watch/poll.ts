import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";

const log = logger("run");

/** How far work may get ahead of its share. */
const BURST_MS = 200;
const MAX_PAUSE_MS = 5000;
const POLL_SHARE = 0.02;

/** Holds some work to a share of a core in the long run. */
export class Allowance {
  readonly #share: number;
  /** When the work so far will have been paid for. */
  #paidMs: number = -Infinity;

  constructor(share: number) {
    this.#share = share;
  }

  /** Until the work may be done again. */
  waitMs(): number {
    return Math.max(0, this.#paidMs - performance.now());
  }

  async spend<T>(work: () => Promise<T>): Promise<T> {
    const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
    const result = await work();
    // The clock includes waiting, and the processor time includes the proxy's other work. Both are upper bounds.
    const { user, system } = process.cpuUsage(startCpu);
    const costMs = Math.min(performance.now() - startMs, (user + system) / 1000);
    const paidMs = Math.max(this.#paidMs, startMs - BURST_MS / this.#share) + costMs / this.#share;
    this.#paidMs = Math.min(paidMs, performance.now() + MAX_PAUSE_MS);
    return result;
  }
}

/** Repeats a task, less often the more it costs. Returns a function that stops it. */
export function poll(task: () => Promise<void>, minPauseMs: number): () => void {
  let stopped = false;
  const allowance = new Allowance(POLL_SHARE);
  const round = async (): Promise<void> => {
    try {
      await allowance.spend(task);
    } catch (error) {
      return logBug(log, "watching the command", error);
    }
    if (!stopped) timer = setTimeout(round, Math.max(minPauseMs, allowance.waitMs())).unref();
  };
  let timer = setTimeout(round, minPauseMs).unref();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}

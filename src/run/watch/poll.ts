import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";

const log = logger("run");

/** The share of a core that the work may take in the long run, and how far it may get ahead of that. */
const SHARE = 0.02;
const BURST_MS = 200;
const MAX_PAUSE_MS = 5000;

/** Repeats a task, less often the more it costs. Returns a function that stops it. */
export function poll(task: () => Promise<void>, minPauseMs: number): () => void {
  let stopped = false;
  /** When the work so far will have been paid for. */
  let paidMs = -Infinity;
  const round = async (): Promise<void> => {
    const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
    try {
      await task();
    } catch (error) {
      return logBug(log, "watching sockets", error);
    }
    // The clock includes waiting, and the processor time includes the proxy's other work. Both are upper bounds.
    const { user, system } = process.cpuUsage(startCpu);
    const costMs = Math.min(performance.now() - startMs, (user + system) / 1000);
    paidMs = Math.max(paidMs, startMs - BURST_MS / SHARE) + costMs / SHARE;
    paidMs = Math.min(paidMs, performance.now() + MAX_PAUSE_MS);
    if (!stopped) timer = setTimeout(round, Math.max(minPauseMs, paidMs - performance.now())).unref();
  };
  let timer = setTimeout(round, minPauseMs).unref();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}

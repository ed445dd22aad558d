import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";

const log = logger("run");

/** A pause is this many times as long as the work before it, so the work takes about 2% of a core. */
const REST = 50;
const MAX_PAUSE_MS = 5000;

/** Repeats a task, less often the more it costs. Returns a function that stops it. */
export function poll(task: () => Promise<void>, minPauseMs: number): () => void {
  let stopped = false;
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
    if (!stopped) timer = setTimeout(round, Math.min(MAX_PAUSE_MS, Math.max(minPauseMs, costMs * REST))).unref();
  };
  let timer = setTimeout(round, minPauseMs).unref();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}

import { CpuAllowance } from "../../cpu-allowance.js";
import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";

const log = logger("run");

const POLL_SHARE = 0.02;

/** Repeats a task, less often the more it costs. Returns a function that stops it. */
export function poll(task: () => Promise<void>, minPauseMs: number): () => void {
  let stopped = false;
  const allowance = new CpuAllowance(POLL_SHARE);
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

import { logBug } from "../log/bug.js";
import { logger } from "../log/logger.js";

const log = logger("service");

/**
 * Joins named stages into one function that never throws. A bug in one stage is logged under its name, and costs neither
 * the later stages nor the observer that called. A stage that is undefined is off.
 */
export function inStages<Args extends unknown[]>(
  stages: Record<string, ((...args: Args) => unknown) | undefined>,
): (...args: Args) => void {
  const active = Object.entries(stages).flatMap(([name, run]) => (run === undefined ? [] : [{ name, run }]));
  return (...args) => {
    for (const { name, run } of active) {
      try {
        run(...args);
      } catch (error) {
        logBug(log, name, error);
      }
    }
  };
}

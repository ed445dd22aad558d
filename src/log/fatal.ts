// The end of a process whose own state can no longer be trusted. Code that finds an invariant broken throws an
// Error with the values in its message, and it ends up here.
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { framesOf } from "./bug.js";
import { flushLogs, writeRecord } from "./logger.js";
import { createRecord } from "./record.js";

const BEFORE_EXIT_MS = 5000;
const FLUSH_LOGS_MS = 1000;
const MAX_CAUSES = 4;
/** EX_SOFTWARE of sysexits.h, which tells a fault of ours from a mistake of the user's (1 and 2). */
const EXIT_CODE = 70;

/** An error's other properties are left out: they may hold a request or a key. */
function logFatal(thrown: unknown): void {
  const messages: string[] = [];
  const stack: string[] = [];
  let error = thrown;
  for (; error instanceof Error && messages.length < MAX_CAUSES; error = error.cause) {
    const { code } = error as NodeJS.ErrnoException;
    messages.push(`${error.name}${typeof code === "string" ? ` [${code}]` : ""}: ${error.message}`);
    if (stack.length > 0) stack.push("caused by:");
    stack.push(...framesOf(error));
  }
  if (messages.length === 0) messages.push(`thrown: ${inspect(thrown, { depth: -1 })}`);
  writeRecord(createRecord("FATAL", "fatal", messages.join("; caused by "), stack));
}

/**
 * On an uncaught error or unhandled rejection: logs FATAL, gives `beforeExit` a bounded time to flush the metrics,
 * flushes the logs and exits. For the program alone; a library must leave such errors to its host.
 */
export function installFatalHandler(beforeExit: () => Promise<void>): void {
  let dying = false;
  const die = async (error: unknown): Promise<void> => {
    if (dying) return; // What fails after the first fault is most likely its consequence.
    dying = true;
    // Holds even if an orderly shutdown, already under way, gets to exit first.
    process.on("exit", () => (process.exitCode = EXIT_CODE));
    try {
      logFatal(error);
      await Promise.race([beforeExit(), sleep(BEFORE_EXIT_MS)]);
    } catch (flushError) {
      logFatal(flushError);
    } finally {
      await flushLogs(FLUSH_LOGS_MS);
      process.exit(EXIT_CODE);
    }
  };
  process.on("uncaughtException", die).on("unhandledRejection", die);
}

// The program's entry: picks the command, and turns its end into an exit code.
import "../service/gc-tuning.js";
import { flushLogs } from "../log/logger.js";
import { printable } from "../text/printable.js";
import { UserError } from "../user-error.js";
import { UsageError } from "../settings/parse.js";
import { execute } from "./commands.js";

const FLUSH_MS = 1000;
const MAX_MESSAGE_LENGTH = 2000;

/** Waits for a stream to take what it was given, but not for a reader that has stalled. */
function drained(stream: NodeJS.WriteStream, text: string): Promise<unknown> {
  return new Promise((resolve) => {
    stream.on("error", resolve).write(text, resolve);
    setTimeout(resolve, FLUSH_MS).unref();
  });
}

async function main(): Promise<void> {
  try {
    process.exitCode = await execute(process.argv.slice(2));
    await flushLogs(FLUSH_MS);
  } catch (error) {
    await flushLogs(FLUSH_MS);
    if (error instanceof UserError) {
      process.exitCode = error instanceof UsageError ? 2 : 1;
      await drained(process.stderr, `cloudproxy: ${printable(error.message, MAX_MESSAGE_LENGTH)}\n`);
    } else {
      throw error;
    }
  }
  // Node would otherwise take its heap apart page by page, which the kernel does at once.
  process.once("beforeExit", () => process.exit());
  // Something that is stuck, such as a write that nobody reads, must not keep the process.
  setTimeout(() => process.exit(), FLUSH_MS).unref();
}

void main();

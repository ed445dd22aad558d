// The program's entry: picks the command, and turns its end into an exit code.
import "../service/gc-tuning.js";
import { flushLogs } from "../log/logger.js";
import { printable } from "../text/printable.js";
import { UserError } from "../user-error.js";
import { HelpRequest, UsageError } from "../settings/parse.js";
import { VERSION } from "../version.js";

interface Command {
  main(argv: string[]): Promise<number>;
}

const FLUSH_MS = 1000;
const MAX_MESSAGE_LENGTH = 2000;

const COMMANDS = ["ca", "env", "policy", "run"];

async function dispatch(argv: string[]): Promise<number> {
  const [first = "", ...rest] = argv;
  if (/^-{0,2}version$/.test(first)) throw new HelpRequest(`cloudproxy ${VERSION}\n`);
  const [name, args] = COMMANDS.includes(first) ? [first, rest] : ["serve", first === "help" ? ["-h"] : argv];
  // Loaded on demand, so that each command starts with only what it needs.
  return ((await import(`./${name}-command.js`)) as Command).main(args);
}

/** Waits for a stream to take what it was given, but not for a reader that has stalled. */
function drained(stream: NodeJS.WriteStream, text: string): Promise<unknown> {
  return new Promise((resolve) => {
    stream.on("error", resolve).write(text, resolve);
    setTimeout(resolve, FLUSH_MS).unref();
  });
}

try {
  process.exitCode = await dispatch(process.argv.slice(2));
  await flushLogs(FLUSH_MS);
} catch (error) {
  await flushLogs(FLUSH_MS);
  if (error instanceof HelpRequest) {
    await drained(process.stdout, error.message);
  } else if (error instanceof UserError) {
    process.exitCode = error instanceof UsageError ? 2 : 1;
    await drained(process.stderr, `cloudproxy: ${printable(error.message, MAX_MESSAGE_LENGTH)}\n`);
  } else {
    throw error;
  }
}
// All is said. Something that is stuck, such as a write that nobody reads, must not keep the process.
setTimeout(() => process.exit(), FLUSH_MS).unref();

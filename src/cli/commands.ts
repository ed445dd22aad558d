// The list of commands, and the way from a command line to one of them.
import { HelpRequest, parseCommandLine, UsageError } from "../settings/parse.js";
import { VERSION } from "../version.js";
import { commandGroup, defineCommand, subcommand } from "./command.js";
import type { Command } from "./command.js";
import type { Shell } from "./completion/script.js";
import { print } from "./print.js";

type Loader = () => Promise<{ command: Command }>;

const loadServe: Loader = () => import("./serve-command.js");

/** In the order of help. Each is loaded on demand, so that it starts with only what it needs. */
const COMMANDS = new Map<string, Loader>([
  ["run", () => import("./run-command.js")],
  ["report", () => import("./report-command.js")],
  ["compare", () => import("./compare-command.js")],
  ["env", () => import("./env-command.js")],
  ["ca", () => import("./ca-command.js")],
  ["policy", () => import("./policy-command.js")],
  ["completion", async () => ({ command: completion })],
  ["help", async () => ({ command: help })],
  ["version", async () => ({ command: version })],
]);

const completion = commandGroup("Print a completion script for bash or zsh", {
  bash: completionFor("bash"),
  zsh: completionFor("zsh"),
});

function completionFor(shell: Shell): Command {
  const line = `eval "$(cloudproxy completion ${shell})"`;
  return defineCommand({
    summary: `Add ${line} to ~/.${shell}rc`,
    usage: "",
    description: `Prints a completion script for ${shell}. To use it, add this line to ~/.${shell}rc.`,
    examples: [line],
    flags: {},
    async run() {
      const { completionScript } = await import("./completion/script.js");
      await print(completionScript(shell, await commandTree()));
    },
  });
}

const help = defineCommand({
  summary: "Show all the flags and examples of a command",
  usage: "[COMMAND [SUBCOMMAND]]",
  examples: ["cloudproxy help run", "cloudproxy help ca export"],
  flags: {},
  words: "anywhere",
  operands: "commands",
  run: ({ words }) => printHelp(words),
});

const version = defineCommand({
  summary: "Print the version",
  usage: "",
  flags: {},
  words: "anywhere",
  run: () => print(`cloudproxy ${VERSION}\n`),
});

/** The proxy's own command, with all the others under it. */
export async function commandTree(): Promise<Command> {
  const subcommands: Record<string, Command> = {};
  for (const [name, load] of COMMANDS) subcommands[name] = (await load()).command;
  return { ...(await loadServe()).command, subcommands };
}

/** Runs what the command line asks for, and gives the exit code. */
export async function execute(argv: string[]): Promise<number> {
  const first = (argv[0] ?? "").replace(/^--?version$/, "version");
  const load = COMMANDS.get(first);
  const { command } = await (load ?? loadServe)();
  return (await (load ? enter(command, [first], argv.slice(1)) : enter(command, [], argv))) ?? 0;
}

async function enter(command: Command, path: string[], argv: string[]): Promise<number | void> {
  const [first = "", ...rest] = argv;
  const inner = subcommand(command, first);
  if (inner) return enter(inner, [...path, first], rest);
  if (!command.run) {
    if (first === "help") return printHelp([...path, ...rest]);
    if (/^--?h(elp)?$/.test(first)) return printHelp(path);
    throw noSuchCommand(command, path, argv[0]);
  }
  try {
    return await command.run(parseCommandLine(command, argv));
  } catch (error) {
    if (error instanceof HelpRequest) return printHelp(path, error.brief);
    throw error;
  }
}

async function printHelp(path: string[], brief = false): Promise<void> {
  let command = await commandTree();
  for (const [depth, name] of path.entries()) {
    const inner = subcommand(command, name);
    if (!inner) throw noSuchCommand(command, path.slice(0, depth), name);
    command = inner;
  }
  const { helpText } = await import("./help.js");
  await print(helpText(command, path, brief));
}

function noSuchCommand(parent: Command, path: string[], name: string | undefined): UsageError {
  const names = Object.keys(parent.subcommands ?? {});
  if (names.length === 0)
    return new UsageError(`${path.join(" ")} has no subcommands; see cloudproxy ${path.join(" ")} -h`);
  const cause =
    name === undefined ? [...path, "needs a command"] : ["unknown", ...path, "command", JSON.stringify(name)];
  return new UsageError(`${cause.join(" ")}; expected one of ${names.join(", ")}`);
}

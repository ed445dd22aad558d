// What a command declares about itself. Parsing, help and shell completion are all made from this.
import type { FlagTable } from "../settings/flag.js";
import type { CommandLine, Parsed } from "../settings/parse.js";

export interface Command<Table extends FlagTable = FlagTable> extends CommandLine<Table> {
  /** One line, for the list of commands. */
  summary: string;
  /** What follows the command's name in the usage line. */
  usage: string;
  /** The text under the usage line, where the summary is not enough. */
  description?: string;
  examples?: string[];
  /** The flags of everyday use, to which `-h` keeps. `--help` lists them all. */
  commonFlags?: (keyof Table & string)[];
  /** What the shell offers for a word that is not a flag. */
  operands?: "files" | "commands";
  subcommands?: Record<string, Command>;
  /** Gives the exit code; nothing means 0. A command that only holds subcommands has no `run`. */
  run?(parsed: Parsed<Table>): Promise<number | void> | number | void;
}

/** Types the values that `run` gets by the command's flags. */
export function defineCommand<Table extends FlagTable>(command: Command<Table>): Command {
  return command;
}

/** A command such as `ca`, which only holds others. */
export function commandGroup(summary: string, subcommands: Record<string, Command>): Command {
  return { summary, usage: "COMMAND [flags]", flags: {}, subcommands };
}

export function subcommand(command: Command, name: string | undefined): Command | undefined {
  return Object.entries(command.subcommands ?? {}).find(([each]) => each === name)?.[1];
}

// The text of -h and --help, made from what a command declares.
import type { Flag, FlagTable } from "../settings/flag.js";
import { flagName } from "../settings/parse.js";
import type { Command } from "./command.js";

const WIDTH = 100;
/** A longer name gets a line to itself, so that it does not push every description to the right. */
const MAX_TERM_WIDTH = 26;
/** Up to this many flags make one list, with no headings between them. */
const MAX_UNGROUPED = 20;

const FLAG_SYNTAX = "Write a flag as -name=value or --name value, or set CLOUDPROXY_NAME=value in the environment.";

type HelpLine = [term: string, meaning: string];

/** `path` is the command's name in words, such as `["ca", "export"]`; it is empty for the proxy itself. */
export function helpText(command: Command, path: string[], brief: boolean): string {
  const name = ["cloudproxy", ...path].join(" ");
  const commands = Object.entries(command.subcommands ?? {}).map(([word, { summary }]): HelpLine => [word, summary]);
  const common = brief ? command.commonFlags?.map((key) => flagRow(key, command.flags[key]!)) : undefined;
  const groups = common ? new Map([["Common flags", common]]) : flagGroups(command.flags);
  const flagColumn = columnFor([...groups.values()].flat());
  const footer = [
    common ? `For all ${Object.keys(command.flags).length} flags, run: ${name} --help` : groups.size > 0 && FLAG_SYNTAX,
    commands.length > 0 && `For a command's own flags, run: ${name} COMMAND -h`,
  ];
  const sections = [
    `Usage: ${name} ${command.usage}`.trimEnd(),
    wrap(command.description ?? `${command.summary}.`, WIDTH).join("\n"),
    command.examples && ["Examples:", ...command.examples].join("\n  "),
    commands.length > 0 && table("Commands", commands, columnFor(commands)),
    ...[...groups].map(([title, rows]) => table(title, rows, flagColumn)),
    footer.filter(Boolean).join("\n"),
  ];
  return `${sections.filter(Boolean).join("\n\n")}\n`;
}

/** The command's own flags, which have no group; then the groups in the table's order. */
function flagGroups(flags: FlagTable): Map<string, HelpLine[]> {
  const groups = new Map<string, HelpLine[]>([["Flags", []]]);
  const isLong = Object.keys(flags).length > MAX_UNGROUPED;
  for (const [key, flag] of Object.entries(flags)) {
    const title = (isLong && flag.group) || "Flags";
    groups.set(title, [...(groups.get(title) ?? []), flagRow(key, flag)]);
  }
  return new Map([...groups].filter(([, rows]) => rows.length > 0));
}

function flagRow(key: string, { placeholder, help, defaultText, repeats }: Flag<unknown>): HelpLine {
  const note = defaultText ? ` (default\u00a0${defaultText})` : repeats ? " (repeatable)" : "";
  return [`-${flagName(key)}${placeholder === undefined ? "" : `=${placeholder}`}`, help + note];
}

/** The column in which the descriptions start. */
function columnFor(rows: HelpLine[]): number {
  return 4 + Math.max(0, ...rows.map(([term]) => term.length).filter((length) => length <= MAX_TERM_WIDTH));
}

function table(title: string, rows: HelpLine[], column: number): string {
  const newLine = `\n${" ".repeat(column)}`;
  const lines = rows.map(([term, meaning]) => {
    const start = term.length > MAX_TERM_WIDTH ? `  ${term}${newLine}` : `  ${term}`.padEnd(column);
    return start + wrap(meaning, WIDTH - column).join(newLine);
  });
  return [`${title}:`, ...lines].join("\n");
}

/** Breaks at spaces, but not at a no-break space, which is printed as a plain one. */
function wrap(text: string, width: number): string[] {
  const lines = text.match(new RegExp(`\\S.{0,${width - 1}}(?= |$)|[^ \\n]+`, "gm")) ?? [];
  return lines.map((line) => line.replaceAll("\u00a0", " "));
}

// The text of -h, made from what a command declares.
import type { Flag, FlagTable } from "../settings/flag.js";
import { flagName } from "../settings/parse.js";
import type { Command } from "./command.js";

const WIDTH = 100;
/** A longer name gets a line to itself, so that it does not push every description to the right. */
const MAX_TERM_WIDTH = 26;

const FLAG_SYNTAX = "Write a flag as -name=value or --name value, or set CLOUDPROXY_NAME=value in the environment.";

type Row = [term: string, meaning: string];

/** `path` is the command's name in words, such as `["ca", "export"]`; it is empty for the proxy itself. */
export function helpText(command: Command, path: string[]): string {
  const name = ["cloudproxy", ...path].join(" ");
  const commands = Object.entries(command.subcommands ?? {}).map(([word, { summary }]): Row => [word, summary]);
  const groups = flagGroups(command.flags);
  const flagColumn = columnFor([...groups.values()].flat());
  const sections = [
    `Usage: ${name} ${command.usage}`.trimEnd(),
    wrap(command.description ?? `${command.summary}.`, WIDTH).join("\n"),
    command.examples && ["Examples:", ...command.examples].join("\n  "),
    commands.length > 0 && table("Commands", commands, columnFor(commands)),
    ...[...groups].map(([title, rows]) => table(title, rows, flagColumn)),
    groups.size > 0 && FLAG_SYNTAX,
    commands.length > 0 && `For a command's own flags, run: ${["cloudproxy help", ...path].join(" ")} COMMAND`,
  ];
  return `${sections.filter(Boolean).join("\n\n")}\n`;
}

/** The command's own flags, which have no group; then the common ones; then the other groups in the table's order. */
function flagGroups(flags: FlagTable): Map<string, Row[]> {
  const groups = new Map<string, Row[]>([
    ["Flags", []],
    ["Common flags", []],
  ]);
  const isLong = Object.values(flags).some(({ common }) => common);
  for (const [key, flag] of Object.entries(flags)) {
    const title = flag.common ? "Common flags" : ((isLong ? flag.group : undefined) ?? "Flags");
    groups.set(title, [...(groups.get(title) ?? []), flagRow(key, flag)]);
  }
  return new Map([...groups].filter(([, rows]) => rows.length > 0));
}

function flagRow(key: string, { placeholder, help, defaultText, repeats }: Flag<unknown>): Row {
  const note = defaultText ? ` (default\u00a0${defaultText})` : repeats ? " (repeatable)" : "";
  return [`-${flagName(key)}${placeholder === undefined ? "" : `=${placeholder}`}`, help + note];
}

/** The column in which the descriptions start. */
function columnFor(rows: Row[]): number {
  return 4 + Math.max(0, ...rows.map(([term]) => term.length).filter((length) => length <= MAX_TERM_WIDTH));
}

function table(title: string, rows: Row[], column: number): string {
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

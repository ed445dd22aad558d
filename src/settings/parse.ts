// Reads a command line and the environment against a table of flags.
import Parser from "yargs-parser";
import { messageOf, UserError } from "../user-error.js";
import { withoutStraySpace } from "./flag.js";
import type { Flag, FlagTable, Values } from "./flag.js";

/** A wrong command line. The program exits 2. */
export class UsageError extends UserError {}

/** Thrown for `-h`, which is brief, and `--help`. The program prints the command's help and exits 0. */
export class HelpRequest extends Error {
  constructor(readonly brief: boolean) {
    super("-h is only for the command line; run cloudproxy -h");
  }
}

export interface CommandLine<Table extends FlagTable> {
  flags: Table;
  /**
   * Words that are not flags: refused (the default), allowed anywhere, or a command, whose first word ends our flags.
   */
  words?: "none" | "anywhere" | "command";
  /** Values by key, which are checked like flags and count as given before the first of them. */
  preset?: Record<string, string | number | undefined>;
}

export interface Parsed<Table extends FlagTable> {
  values: Values<Table>;
  /** The flags that the command line or the environment set. */
  given: ReadonlySet<string>;
  words: string[];
}

export function flagName(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
}

export function parseCommandLine<Table extends FlagTable>(
  line: CommandLine<Table>,
  argv: string[],
  env: NodeJS.ProcessEnv = process.env,
): Parsed<Table> {
  const byName = new Map(Object.entries(line.flags).map(([key, flag]) => [flagName(key), flag]));
  const parsed = Parser(toLongForm(line, byName, argv), {
    string: [...byName.keys()],
    configuration: { "camel-case-expansion": false, "dot-notation": false, "parse-positional-numbers": false },
  });
  const words = parsed._.map(String);
  if (words.length > 0 && (line.words ?? "none") === "none") {
    const word = words[0]!.replace(/.*@/s, "…@"); // It may be a URL with a password that has lost its flag.
    throw new UsageError(`unexpected argument ${JSON.stringify(word)}; see --help for the flags and commands`);
  }

  const inputOf = (key: string, flag: Flag<unknown>): Input => {
    const name = flagName(key);
    const typed = [line.preset?.[key] ?? [], (parsed[name] as string | string[] | undefined) ?? []].flat().map(String);
    const variable = [`CLOUDPROXY_${name.toUpperCase()}`, flag.variable].find((each) => each && env[each]?.trim());
    return typed.length > 0 || variable === undefined ? { texts: typed } : { texts: [env[variable]!], variable };
  };
  return { ...readValues(line.flags, inputOf), words };
}

/** What was given for one flag, and the environment variable that it came from, if any. */
interface Input {
  texts: string[];
  variable?: string;
}

export function defaultsOf<Table extends FlagTable>(flags: Table): Values<Table> {
  return readValues(flags, () => ({ texts: [] })).values;
}

function readValues<Table extends FlagTable>(
  flags: Table,
  inputOf: (key: string, flag: Flag<unknown>) => Input,
): Omit<Parsed<Table>, "words"> {
  const values: Record<string, unknown> = {};
  const given = new Set<string>();
  for (const [key, flag] of Object.entries(flags)) {
    const { texts, variable } = inputOf(key, flag);
    if (texts.length > 0) given.add(key);
    try {
      values[key] = flag.read(texts.map((text) => withoutStraySpace(text, flag)));
    } catch (error) {
      const shown = flag.secret ? "" : ` ${JSON.stringify(texts.join(" "))}`;
      const source = variable === undefined ? "" : ` (from ${variable})`;
      throw new UsageError(`bad value${shown} for -${flagName(key)}${source}: ${messageOf(error)}`);
    }
  }
  return { values: values as Values<Table>, given };
}

/** Rewrites Go's `-name value` and every other accepted spelling as `--name=value`, with other words after `--`. */
function toLongForm(line: CommandLine<FlagTable>, byName: Map<string, Flag<unknown>>, argv: string[]): string[] {
  const flags: string[] = [];
  const words: string[] = [];
  const rest = [...argv];
  for (let word = rest.shift(); word !== undefined && word !== "--"; word = rest.shift()) {
    const [, typed, inline] = /^(--?[^=]+)(?:=(.*))?$/s.exec(word) ?? [];
    if (typed === undefined) {
      words.push(word);
      if (line.words === "command") break;
      continue;
    }
    const name = typed.trimEnd().replace(/^--?/, "").replaceAll("-", "_");
    if (name === "h" || name === "help") throw new HelpRequest(name === "h");
    const flag = byName.get(name);
    if (flag === undefined)
      throw new UsageError(`unknown flag ${JSON.stringify(typed).slice(1, -1)}; see --help for the flags`);
    let value = inline;
    if (flag.placeholder === undefined)
      value ??= /^(true|false)\s*$/.test(rest[0] ?? "") && line.words !== "command" ? rest.shift() : "true";
    else if (value === undefined && !/^--?([a-z]|$)/.test(rest[0] ?? "-")) value = rest.shift();
    if (value === undefined) throw new UsageError(`-${name} needs a value: -${name}=${flag.placeholder}`);
    flags.push(`--${name}=${value}`);
  }
  return [...flags, "--", ...words, ...rest];
}

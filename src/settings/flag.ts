// Kinds of flag, and how each reads its value. A parser throws an Error whose message says what was expected.
import fs from "node:fs";
import net from "node:net";
import { durationMs } from "../text/duration.js";

export interface Flag<T> {
  help: string;
  /** The heading that help lists it under. A flag with none is the command's own, and comes first. */
  group?: string;
  /** Shown after the name in help; a switch has none. The shell completes `FILE`, `FOLDER` and `one|other`. */
  placeholder?: string;
  /** Values for the shell to offer, where the placeholder does not list them. */
  choices?: readonly string[];
  /** Every value counts, not only the last. */
  repeats?: boolean;
  /** The default as a user would type it. */
  defaultText?: string;
  /** A variable that is read when neither the flag nor its `CLOUDPROXY_*` variable is set. */
  variable?: string;
  /** The value may hold a password, so it is never repeated in a message. */
  secret?: boolean;
  /** Spaces around the value belong to it, as in a password. */
  keepsSpaces?: boolean;
  /** Reads every value that was given, in order; none if the flag is absent. */
  read(texts: string[]): T;
}

/** Keys are camelCase; `graphiteServer` is the flag `-graphite_server`. */
export type FlagTable = Record<string, Flag<unknown>>;
export type Values<Table extends FlagTable> = { [Key in keyof Table]: ReturnType<Table[Key]["read"]> };
type Parser<T> = (text: string) => T;

/** A flag with a default. The last value given wins, as in Go. */
export function valued<T>(placeholder: string, parse: Parser<T>, defaultText: string, help: string): Flag<T> {
  return { help, placeholder, defaultText, read: (texts) => parse(texts.at(-1) ?? defaultText) };
}

/** A flag with no default. An empty value counts as absent. */
export function optional<T>(placeholder: string, parse: Parser<T>, help: string): Flag<T | undefined> {
  return { help, placeholder, read: (texts) => (texts.at(-1) ? parse(texts.at(-1)!) : undefined) };
}

/** An optional flag that turns a guard on. An empty value is refused: an unset shell variable must not turn it off. */
export function guarding<T>(placeholder: string, parse: Parser<T>, help: string): Flag<T | undefined> {
  return { placeholder, help, read: (texts) => (texts.length > 0 ? parse(texts.at(-1)!) : undefined) };
}

/** A flag that may be given many times. */
export function repeated<T>(placeholder: string, parse: Parser<T>, help: string): Flag<T[]> {
  return {
    help,
    placeholder,
    repeats: true,
    read: (texts) => texts.filter((text) => text !== "").map((text) => parse(text)),
  };
}

export function toggle(help: string): Flag<boolean> {
  return { help, read: (texts) => boolean(texts.at(-1) ?? "false") };
}

/** The same flags with other defaults, given as a user would type them. */
export function withDefaults<Table extends FlagTable>(
  flags: Table,
  defaults: { [Key in keyof Table]?: string },
): Table {
  const changed = Object.entries(defaults as Record<string, string>).map(([key, defaultText]) => {
    const flag = flags[key]!;
    return [key, { ...flag, defaultText, read: (texts: string[]) => flag.read([defaultText, ...texts]) }];
  });
  return { ...flags, ...Object.fromEntries(changed) } as Table;
}

/** Puts the flags under one heading in help. */
export function group<Table extends FlagTable>(title: string, flags: Table): Table {
  return Object.fromEntries(Object.entries(flags).map(([key, flag]) => [key, { ...flag, group: title }])) as Table;
}

/** Drops the spaces, or the CR of a Windows file, that scripts and environment files leave around a value. */
export function withoutStraySpace(value: string, flag: Pick<Flag<unknown>, "placeholder" | "keepsSpaces">): string {
  if (flag.keepsSpaces) return value.replace(/[\r\n]+$/, "");
  const trimmed = value.trim();
  // A blank value is left for its parser to refuse: as an empty -address, it would open every interface.
  if (trimmed === value || trimmed === "") return value;
  const isPath = flag.placeholder === "FILE" || flag.placeholder === "FOLDER";
  return isPath && fs.existsSync(value) ? value : trimmed;
}

function boolean(text: string): boolean {
  if (/^(1|t|true|y|yes|on)$/i.test(text)) return true;
  if (/^(0|f|false|n|no|off)$/i.test(text)) return false;
  throw new Error("expected true or false");
}

export function text(value: string): string {
  if (value.trim() === "") throw new Error("expected a value");
  return value;
}

export function integer(min: number, max: number): Parser<number> {
  return (value) => {
    if (!/^\d+$/.test(value) || Number(value) < min || Number(value) > max) {
      throw new Error(`expected a whole number from ${min} to ${max}`);
    }
    return Number(value);
  };
}

export function portList(max: number): Parser<number[]> {
  return (value) => {
    const ports = (value.match(/[^\s,]+/g) ?? []).map((port) => (/^\d+$/.test(port) ? Number(port) : 0));
    if (ports.length === 0 || ports.length > max || ports.some((port) => port < 1 || port > 65535)) {
      throw new Error(`expected up to ${max} ports from 1 to 65535, such as 80,443,8443`);
    }
    return [...new Set(ports)];
  };
}

export function choice<const T extends string>(...choices: T[]): Parser<T> {
  return (value) => {
    const chosen = choices.find((name) => name === value.toLowerCase());
    if (chosen === undefined) throw new Error(`expected one of ${choices.join(", ")}`);
    return chosen;
  };
}

/** Reads `500ms`, `10s`, `1m30s`, `2h` or `7d` as milliseconds. The bounds are written the same way. */
export function duration(min: string, max: string): Parser<number> {
  return (value) => {
    const ms = durationMs(value);
    if (!(ms >= durationMs(min) && ms <= durationMs(max))) {
      throw new Error(`expected a duration with its unit (ms, s, m, h or d), from ${min} to ${max}`);
    }
    return ms;
  };
}

/** With no host, as in `:2003`, it is this machine, as in Go. */
export function hostAndPort(value: string): { host: string; port: number } {
  const [, bracketed, name, port] = /^(?:\[(.+)\]|([\w.-]*)):(\d{1,5})$/.exec(value) ?? [];
  const host = bracketed !== undefined && net.isIPv6(bracketed) ? bracketed : name === "" ? "localhost" : name;
  if (host === undefined || Number(port) < 1 || Number(port) > 65535) {
    throw new Error("expected host:port, such as 127.0.0.1:2003 or [::1]:2003");
  }
  return { host, port: Number(port) };
}

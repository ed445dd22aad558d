// The typed settings that a proxy starts from.
import type { Values } from "./flag.js";
import { PROXY_FLAGS } from "./flags.js";
import { defaultsOf, flagName, parseCommandLine, UsageError } from "./parse.js";

export type Settings = Values<typeof PROXY_FLAGS> & {
  /** The parent for plain HTTP, where the environment names another than for HTTPS; null for none. */
  plainParentProxy?: string | null | undefined;
  /** Set by `run`: the proxy is stopped only after its one command has ended. */
  forOneCommand?: boolean;
};

/** Fills in the defaults. */
export function settingsFrom(partial: Partial<Settings>): Settings {
  return { ...defaultsOf(PROXY_FLAGS), ...partial };
}

/** Checks a library user's options, and the further `flags` that override them. The environment is not read. */
export function settingsFromOptions(
  options: Record<string, string | number | undefined>,
  flags: string[],
): { settings: Settings; given: ReadonlySet<string> } {
  const known = new Map(Object.keys(PROXY_FLAGS).map((key) => [flagName(key), key]));
  const preset: typeof options = { port: 0, logFormat: "none" };
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const key = known.get(flagName(name));
    if (key === undefined) throw new UsageError(`unknown flag -${flagName(name)}; see --help for the flags`);
    preset[key] = String(value);
  }
  const { values, given } = parseCommandLine({ flags: PROXY_FLAGS, preset }, flags, {});
  return { settings: values, given };
}

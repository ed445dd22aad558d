import { configureLogging } from "../log/logger.js";
import type { LogOptions } from "../log/logger.js";
import { SEVERITIES } from "../log/record.js";
import type { Severity } from "../log/record.js";
import type { Values } from "./flag.js";
import type { LOG_FLAGS } from "./flags.js";
import { UsageError } from "./parse.js";

const DEBUG_VERBOSITY = 2;
const MIB = 1024 * 1024;

function readSeverity(flag: string, text: string): Severity {
  const severity = SEVERITIES.find((name, number) => [name, String(number)].includes(text.trim().toUpperCase()));
  if (severity !== undefined) return severity;
  throw new UsageError(`bad value ${JSON.stringify(text)} for -${flag}: expected ${SEVERITIES.join(", ")}, or 0 to 3`);
}

function readVmodule(text: string): LogOptions["moduleVerbosity"] {
  const items = text.split(",").filter((item) => item.trim() !== "");
  return items.map((item) => {
    const [, glob, level] = /^\s*([\w*?./-]{1,64})\s*=\s*(\d+)\s*$/.exec(item) ?? [];
    if (glob === undefined) {
      throw new UsageError(
        `bad value ${JSON.stringify(item)} for -vmodule: expected MODULE=N,... such as tunnel=2,graph*=1`,
      );
    }
    const source = glob.replaceAll(".", "\\.").replaceAll("?", ".").replace(/\*+/g, ".*");
    return { pattern: new RegExp(`^${source}$`, "i"), verbosity: Number(level) };
  });
}

/** Checks the logging flags and configures diagnostics by them. */
export function applyLogFlags(values: Values<typeof LOG_FLAGS>, json: boolean): void {
  const stderrThreshold = readSeverity("stderrthreshold", values.stderrthreshold);
  const folder = values.logtostderr ? undefined : values.logDir;
  configureLogging({
    json,
    verbosity: Math.max(values.v, values.debug ? DEBUG_VERBOSITY : 0),
    moduleVerbosity: readVmodule(values.vmodule ?? ""),
    minSeverity: readSeverity("minloglevel", values.minloglevel),
    files:
      folder === undefined
        ? undefined
        : { folder, stderrThreshold, maxBytes: values.maxLogSize * MIB, retentionDays: values.logRetentionDays },
  });
}

// Diagnostics in glog's conventions. docs/reference/logging.md lists the modules and what each level shows.
import { configureDestination, deliver, deliverToStderr, flushDestination } from "./destination.js";
import type { DestinationOptions } from "./destination.js";
import { Limiter } from "./limiter.js";
import { atLeast, createRecord } from "./record.js";
import type { LogRecord, Severity } from "./record.js";

export type { LogRecord };

export interface Writer {
  info(message: string): void;
  warning(message: string): void;
  error(message: string, stack?: string[]): void;
}

/** The selectors return nothing when the message is not wanted, so `log.v(2)?.info(…)` formats nothing then. */
export interface Logger extends Writer {
  /** For detail that is shown from this verbosity up. */
  v(level: number): Writer | undefined;
  /** For a message that traffic can repeat: at most once in `intervalMs` for each key. */
  every(intervalMs: number, key: string): Writer | undefined;
  /** For a message that is worth saying only `count` times for each key. */
  first(count: number, key: string): Writer | undefined;
}

export interface LogOptions extends DestinationOptions {
  verbosity: number;
  /** The first pattern that matches a module's name sets its verbosity. */
  moduleVerbosity: { pattern: RegExp; verbosity: number }[];
  minSeverity: Severity;
}

/** The messages of one module that share an interval or a count, and the severity of the latest. */
interface Rule {
  limiter: Limiter;
  severity: Severity;
}

/** Until it is configured, as in a program that uses the library, the logger keeps to warnings and errors. */
let options: LogOptions = { verbosity: 0, moduleVerbosity: [], minSeverity: "WARNING", json: false };
let configured = false;
let send: (record: LogRecord) => void = deliver;
const modules = new Map<string, ModuleLogger>();

class ModuleLogger implements Logger {
  readonly #name: string;
  #verbosity = 0;
  /** Each has its own limiter, so that a flood under one does not silence the module's other messages. */
  readonly #rules = new Map<number, Rule>();

  constructor(name: string) {
    this.#name = name;
    this.configure();
  }

  configure(): void {
    const { verbosity } = options.moduleVerbosity.find(({ pattern }) => pattern.test(this.#name)) ?? options;
    this.#verbosity = options.minSeverity === "INFO" ? verbosity : -1;
  }

  info(message: string): void {
    this.#write("INFO", message);
  }

  warning(message: string): void {
    this.#write("WARNING", message);
  }

  error(message: string, stack?: string[]): void {
    this.#write("ERROR", message, stack);
  }

  v(level: number): Writer | undefined {
    return level <= this.#verbosity ? this : undefined;
  }

  every(intervalMs: number, key: string): Writer | undefined {
    return this.#limit(this.#rule(1, intervalMs), key);
  }

  first(count: number, key: string): Writer | undefined {
    return this.#limit(this.#rule(count, Infinity), key);
  }

  reportLeftOut(): void {
    for (const { limiter } of this.#rules.values()) limiter.report();
  }

  #rule(count: number, intervalMs: number): Rule {
    const id = intervalMs === Infinity ? -count : intervalMs;
    const known = this.#rules.get(id);
    if (known !== undefined) return known;
    const report = (leftOut: number): void =>
      this.#write(rule.severity, `suppressed ${leftOut} more messages from this module`);
    const rule: Rule = { limiter: new Limiter(count, intervalMs, report), severity: "INFO" };
    this.#rules.set(id, rule);
    return rule;
  }

  #limit(rule: Rule, key: string): Writer | undefined {
    const leftOut = rule.limiter.admit(key, performance.now());
    if (leftOut === undefined) return undefined;
    const write = (severity: Severity) => (message: string, stack?: string[]) => {
      rule.severity = severity;
      this.#write(severity, leftOut === 0 ? message : `${message} (suppressed ${leftOut} similar messages)`, stack);
    };
    return { info: write("INFO"), warning: write("WARNING"), error: write("ERROR") };
  }

  #write(severity: Severity, message: string, stack?: string[]): void {
    if (atLeast(severity, options.minSeverity)) send(createRecord(severity, this.#name, message, stack));
  }
}

export function logger(module: string): Logger {
  if (!modules.has(module)) modules.set(module, new ModuleLogger(module));
  return modules.get(module)!;
}

/** Throws a UserError if the folder for the files cannot be used. */
export function configureLogging(next: LogOptions): void {
  configureDestination(send === deliver ? next : { json: next.json });
  options = next;
  configured = true;
  for (const module of modules.values()) module.configure();
}

/** False in a program that uses the library, whose process-wide logging is its own to set up. */
export function isLoggingConfigured(): boolean {
  return configured;
}

/**
 * For a worker: hands each record to `forward`, for the primary's `writeRecord`, and writes nothing itself. The worker
 * still configures logging, for the verbosity.
 */
export function forwardLogs(forward: (record: LogRecord) => void): void {
  send = forward;
  configureLogging(options);
}

/** For a secret that the operator must see: it goes to stderr whatever the flags say, and never into a file. */
export function tellOperator(module: string, message: string): void {
  deliverToStderr(createRecord("INFO", module, message));
}

/** Writes a record as it is, with the time and pid that it has. */
export function writeRecord(record: LogRecord): void {
  send(record);
}

/** For the end of a run. Resolves when all is written, or the time is up. */
export function flushLogs(timeoutMs: number): Promise<void> {
  for (const module of modules.values()) module.reportLeftOut();
  return flushDestination(timeoutMs);
}

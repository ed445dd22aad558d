// What `run` finds out about its command from outside. One that ends at once pays for next to none of it, since the
// work is in watcher.ts, which is loaded at the first connection or after a moment.
import fs from "node:fs";
import path from "node:path";
import type { Exchange, Tunnel } from "../../exchange.js";
import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";
import { now, wallClock } from "../../proxy/clock.js";
import type { ClientEnd, ClientListener } from "../../proxy/client/listener.js";
import type { Caller, RunEvent } from "../../records/event.js";
import { statOf } from "./proc.js";
import type { CommandNetwork, Watcher, WatcherOptions } from "./watcher.js";

const log = logger("run");

const LOAD_AFTER_MS = 30;

export interface WatchOptions {
  /** Removed after the run. */
  folder: string;
  /** The user's own `no_proxy` entries. */
  exclusions: string[];
  onEvent(event: RunEvent): void;
}

export class Watch implements ClientListener {
  readonly #options: WatchOptions;
  readonly #notesFile: string;
  #following: WatcherOptions | undefined;
  #onFollow: (() => void) | undefined;
  #loading: Promise<Watcher | undefined> | undefined;
  #watcher: Watcher | undefined;
  #timer: NodeJS.Timeout | undefined;
  #self: WatcherOptions["self"];
  #startedMs: number = 0;

  constructor(options: WatchOptions) {
    this.#options = options;
    this.#notesFile = path.join(options.folder, "notes");
  }

  /** The command is about to start. Gives what to add to its variables. */
  prepare(): Record<string, string> {
    this.#self = process.platform === "linux" ? statOf(process.pid) : undefined;
    this.#startedMs = now();
    // Windows does not keep apart what two processes append.
    if (process.platform === "win32") return {};
    try {
      fs.writeFileSync(this.#notesFile, "", { mode: 0o600 });
    } catch {
      // The preloads do without it.
    }
    return { _CLOUDPROXY_NOTES: this.#notesFile };
  }

  /** The command has started. */
  follow(pid: number, surroundings: CommandNetwork): void {
    const start = { pid, parent: statOf(pid)?.parent, startedMs: this.#startedMs, self: this.#self };
    this.#following = { ...this.#options, ...surroundings, ...start, notesFile: this.#notesFile };
    this.#onFollow?.();
    this.#timer = setTimeout(() => this.#load(), LOAD_AFTER_MS).unref();
  }

  opened(connectionId: number, end: ClientEnd): void {
    void this.#use((watcher) => watcher.opened(connectionId, end));
  }

  closed(connectionId: number): void {
    void this.#use((watcher) => watcher.closed(connectionId));
  }

  readonly callerOf = (work: Exchange | Tunnel): Caller | undefined | Promise<Caller | undefined> =>
    this.#use((watcher) => watcher.callerOf(work));

  /** The command has ended, or could not start. Its last calls may still be asked about. */
  async finish(): Promise<void> {
    clearTimeout(this.#timer);
    this.#onFollow?.();
    if (this.#following === undefined) return void (this.#loading ??= Promise.resolve(undefined));
    if (this.#loading !== undefined || fs.statSync(this.#notesFile, { throwIfNoEntry: false })?.size) {
      return this.#use((watcher) => watcher.finish());
    }
    this.#loading = Promise.resolve(undefined);
    const [before, after] = [this.#self, this.#self && statOf(process.pid)];
    if (before === undefined || after === undefined) return;
    const cpuMs = after.childrenCpuMs - before.childrenCpuMs;
    this.#options.onEvent({ type: "cpu", at: Math.round(wallClock(now())), cpuMs });
  }

  /** In the order of the calls. A fault in here must not cost the run. */
  #use<T>(action: (watcher: Watcher) => T | Promise<T>): T | undefined | Promise<T | undefined> {
    const failed = (error: unknown): undefined => void logBug(log, "watching the command", error);
    try {
      const result = this.#watcher ? action(this.#watcher) : this.#load().then((watcher) => watcher && action(watcher));
      return result instanceof Promise ? result.catch(failed) : result;
    } catch (error) {
      return failed(error);
    }
  }

  #load(): Promise<Watcher | undefined> {
    // A quick command connects before its start has been heard of.
    const started = (): unknown => this.#following ?? new Promise<void>((resolve) => (this.#onFollow = resolve));
    return (this.#loading ??= Promise.all([import("./watcher.js"), started()])
      .then(([{ Watcher }]) => (this.#watcher = this.#following && new Watcher(this.#following)))
      // Out of descriptors, the run is worth more than the watch.
      .catch(() => undefined));
  }
}

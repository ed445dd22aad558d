// The terminal that `run` shares with its command, and what can be known of the command's use of it.
//
// The command writes to the terminal directly, so its output cannot be read here. On Linux, inotify at least tells when
// somebody writes. Our own writes go through /dev/tty, which is another file to inotify than the terminal's own name.
import fs from "node:fs";

const OWN_TERMINAL = "/dev/tty";
const { O_WRONLY, O_NONBLOCK, O_NOCTTY } = fs.constants;

export class Terminal {
  /** Whether another process has written since `listen`. */
  heard = false;
  /** Whether one ever has. */
  used = false;
  /** Whether writes are noticed at all, as shown by one of our own. */
  audible = false;
  readonly #fd: number;
  #watchers: fs.FSWatcher[] = [];
  #ownWritePending = false;

  /** Undefined unless stderr is a terminal that knows escape sequences. */
  static open(): Terminal | undefined {
    if (!process.stderr.isTTY || ["", "dumb"].includes(process.env.TERM ?? "")) return undefined;
    try {
      return new Terminal(fs.openSync(OWN_TERMINAL, O_WRONLY | O_NONBLOCK | O_NOCTTY));
    } catch {
      return undefined;
    }
  }

  private constructor(fd: number) {
    this.#fd = fd;
  }

  /** Watches until somebody writes, so that a command with much output does not wake this process for each line. */
  listen(): void {
    this.heard = false;
    if (this.#watchers.length > 0 || process.platform !== "linux") return;
    try {
      this.#watch(fs.realpathSync("/proc/self/fd/2"), () => this.#hear());
      this.#watch(OWN_TERMINAL, () => {
        if (this.#ownWritePending) this.audible = true;
        else this.#hear();
        this.#ownWritePending = false;
      });
    } catch {
      this.used = true;
      this.#stopWatching();
    }
  }

  /** False if nothing was written: a job in the background, or a terminal that is busy or stopped, is left alone. */
  write(text: string): boolean {
    if (!inForeground()) return false;
    try {
      fs.writeSync(this.#fd, text);
      this.#ownWritePending = this.#watchers.length > 0;
      return true;
    } catch {
      return false;
    }
  }

  close(): void {
    this.#stopWatching();
    fs.closeSync(this.#fd);
  }

  #watch(file: string, onWrite: () => void): void {
    this.#watchers.push(fs.watch(file, { persistent: false }, onWrite).on("error", () => this.#hear()));
  }

  #hear(): void {
    this.heard = this.used = true;
    this.#stopWatching();
  }

  #stopWatching(): void {
    for (const watcher of this.#watchers.splice(0)) watcher.close();
    this.#ownWritePending = false;
  }
}

/** True where there is no /proc to ask. */
function inForeground(): boolean {
  try {
    const stat = fs.readFileSync("/proc/self/stat", "latin1");
    const [, , , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(")")).split(" ");
    return group === foregroundGroup;
  } catch {
    return true;
  }
}

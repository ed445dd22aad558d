// Ctrl-C goes to a whole process group, `kill PID` to one process, and Node does not say who sent a signal. So a shell
// sits in our group and reports what it gets: a signal that it got as well has reached the command without our help.
import { spawn } from "node:child_process";
import type { ChildProcessByStdio } from "node:child_process";
import os from "node:os";
import type { Duplex, Readable, Writable } from "node:stream";
import { isatty } from "node:tty";

export const FORWARDED: readonly NodeJS.Signals[] = (
  ["SIGHUP", "SIGINT", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGTSTP"] as const
).filter((signal) => signal in os.constants.signals);

/**
 * Starts its arguments, if any. Then prints the name of each signal, and a blank line for each line read. A signal may
 * also interrupt `read`.
 */
const SCRIPT = `if [ $# -gt 0 ]; then "$@" <&3 >/dev/null 3<&- & fi; exec 3<&-
for name in ${FORWARDED.join(" ").replaceAll("SIG", "")}; do trap "echo SIG$name; caught=1" "$name"; done
while caught=; do if read -r line; then echo; elif [ -z "$caught" ]; then wait; exit; fi; done`;

export class SignalProbe {
  /** Undefined if there is no helper, or no shell. */
  readonly helperInput: Duplex | undefined;
  readonly #shell: ChildProcessByStdio<Writable, Readable, null>;
  readonly #seen = new Map<string, number>();
  readonly #waiting: (() => void)[] = [];
  #gone = false;

  /** `helper` is a command for the shell to start. It must end before the probe can. */
  constructor(helper: string[]) {
    this.#shell = spawn("/bin/sh", ["-c", SCRIPT, "cloudproxy-signal-probe", ...helper], {
      env: { PATH: process.env.PATH },
      stdio: ["pipe", "pipe", "ignore", helper.length > 0 ? "pipe" : "ignore"],
    }) as ChildProcessByStdio<Writable, Readable, null>;
    if (helper.length > 0 && this.#shell.pid !== undefined) this.helperInput = this.#shell.stdio[3] as Duplex;
    this.#shell.stdin.on("error", () => {});
    this.#shell.on("error", () => {}); // Its output closes then.
    this.#shell.stdout.on("close", () => {
      this.#gone = true;
      for (const resume of this.#waiting.splice(0)) resume();
    });
    // Each line is one write, which a pipe never splits.
    this.#shell.stdout.on("data", (lines: Buffer) => {
      for (const line of lines.toString().split("\n").slice(0, -1)) {
        if (line === "") this.#waiting.shift()?.();
        else this.#seen.set(line, (this.#seen.get(line) ?? 0) + 1);
      }
    });
  }

  /** Resolves once the shell has set its traps and reported every signal sent to it so far. */
  catchUp(): Promise<void> {
    if (this.#gone || this.#shell.stdin.writableEnded) return Promise.resolve();
    this.#shell.stdin.write("\n");
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Whether a signal that this process just got went to its whole group. */
  async alsoGot(signal: NodeJS.Signals): Promise<boolean> {
    await this.catchUp();
    // With no shell (Windows, a bare container), assume that a terminal's keys are what send these.
    if (this.#gone) return ["SIGINT", "SIGQUIT", "SIGTSTP"].includes(signal) && isatty(0);
    const count = this.#seen.get(signal) ?? 0;
    this.#seen.set(signal, Math.max(0, count - 1));
    return count > 0;
  }

  close(): void {
    this.#shell.stdin.end();
  }
}

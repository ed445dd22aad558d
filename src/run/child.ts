// Runs the command as if cloudproxy were not in between: same descriptors, same terminal, same signals, same ending.
import { spawn } from "node:child_process";
import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { messageOf } from "../user-error.js";
import { isPlainFile } from "./environment/command-text.js";
import type { Shells } from "./shells.js";
import { FORWARDED } from "./signal-probe.js";
import { windowsLaunch } from "./windows-command.js";

export type Ending =
  | { kind: "exited"; exitCode: number }
  | { kind: "killed"; exitCode: number; signal: NodeJS.Signals }
  | { kind: "unstarted"; exitCode: 126 | 127; cause: string };

/** Dying of one of these would write a core file of this process, with the CA's key in it. */
const DUMPS_CORE = /^SIG(QUIT|ILL|TRAP|ABRT|IOT|BUS|FPE|SEGV|SYS|XCPU|XFSZ)$/;

export interface ChildOptions {
  shells: Shells;
  /** A program and its arguments, which prepare the process and then become the command. */
  launcher?: string[] | undefined;
  onStart?(pid: number): void;
  onSignal?(signal: NodeJS.Signals): void;
}

/** Signals are caught until `releaseSignals`, so that a second Ctrl-C during the drain does not cost the summary. */
export async function runChild(
  command: string[],
  env: NodeJS.ProcessEnv,
  { shells, launcher, onStart, onSignal }: ChildOptions,
): Promise<Ending> {
  await shells.ready();

  // Node makes a pipe non-blocking when it first opens a stream on it, for every process that shares the pipe. `spawn`
  // makes the three descriptors blocking again, so open ours now and never later.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  let child: ChildProcess | undefined;
  for (const signal of FORWARDED) {
    process.on(signal, async () => {
      onSignal?.(signal);
      const delivered = (await shells.probe.alsoGot(signal)) && groupOf(child?.pid) === groupOf(process.pid);
      if (!delivered) child?.kill(signal);
    });
  }

  // Only a fault of ours ends this process first. The command would be left with no proxy, and nobody waiting for it.
  process.once("exit", () => child?.kill());

  try {
    if (launcher !== undefined) checkRunnable(command[0]!, env);
    const [first, ...rest] = [...(launcher ?? []), ...command];
    const { program, args, verbatim } =
      process.platform === "win32"
        ? windowsLaunch(command, env, isPlainFile)
        : { program: first!, args: rest, verbatim: false };
    child = spawn(program, args, { env, stdio: "inherit", windowsVerbatimArguments: verbatim });
    await once(child, "spawn");
    onStart?.(child.pid!);
    // From here on an error means that a signal could not be sent, as to a command that changed its user.
    const started = child.on("error", () => {});
    return await new Promise((resolve) => started.on("exit", (code, signal) => resolve(endingOf(code, signal))));
  } catch (error) {
    return unstarted(error);
  }
}

/** Throws what `spawn` would. A launcher's own failure to start the program would look like the program's. */
function checkRunnable(program: string, env: NodeJS.ProcessEnv): void {
  const folders = program.includes("/") ? [""] : (env.PATH ?? "/usr/bin:/bin").split(path.delimiter);
  const files = folders.map((folder) => path.join(folder, program)).filter(fs.existsSync);
  const runnable = (file: string): boolean => {
    try {
      fs.accessSync(file, fs.constants.X_OK);
      return !fs.statSync(file).isDirectory();
    } catch {
      return false;
    }
  };
  if (!files.some(runnable)) throw Object.assign(new Error(program), { code: files.length > 0 ? "EACCES" : "ENOENT" });
}

export function releaseSignals(): void {
  for (const signal of FORWARDED) process.removeAllListeners(signal);
}

/** Programs such as `timeout` leave our process group, and then miss its signals. Undefined without /proc. */
function groupOf(pid: number | undefined): string | undefined {
  try {
    const stat = fs.readFileSync(`/proc/${pid}/stat`, "latin1");
    return stat.slice(stat.lastIndexOf(")")).split(" ")[3];
  } catch {
    return undefined;
  }
}

function endingOf(code: number | null, signal: NodeJS.Signals | null): Ending {
  if (signal === null) return { kind: "exited", exitCode: code ?? 1 };
  return { kind: "killed", exitCode: 128 + os.constants.signals[signal], signal };
}

/** The codes are those of a POSIX shell. */
function unstarted(error: unknown): Ending {
  const { code } = error as NodeJS.ErrnoException;
  if (code === "ENOENT" || code === "ENOTDIR") {
    return { kind: "unstarted", exitCode: 127, cause: "not found; check its name and PATH" };
  }
  const cause = code === "EACCES" ? "permission denied; check that it is an executable file" : messageOf(error);
  return { kind: "unstarted", exitCode: 126, cause };
}

/** Dies as the command did: a shell stops a loop for a child that died of SIGINT, but not for one that exited 130. */
export function dieOf(signal: NodeJS.Signals): void {
  if (DUMPS_CORE.test(signal)) return;
  // Taking away the last listener restores the default action, also of signals that Node ignores or uses itself.
  if (signal !== "SIGKILL") process.on(signal, () => {}).removeAllListeners(signal);
  process.kill(process.pid, signal);
}

// Runs the command as if cloudproxy were not in between: same descriptors, same terminal, same signals, same ending.
import { spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { messageOf } from "../user-error.js";
import { isPlainFile } from "./environment/command-text.js";
import { asBytes } from "./process/bytes.js";
import { STDIO } from "./process/descriptors.js";
import { descendantsOf, statIfRunning } from "./watch/proc.js";
import type { Started } from "./process/waiter.js";
import type { Shells } from "./shells.js";
import { FORWARDED } from "./signal-probe.js";
import { windowsLaunch } from "./windows-command.js";

/** Real-time signals have only a number. */
export type SignalName = NodeJS.Signals | `SIG${number}`;

export type Ending =
  | { kind: "exited"; exitCode: number }
  | { kind: "killed"; exitCode: number; signal: SignalName }
  | { kind: "unstarted"; exitCode: 126 | 127; cause: string };

/** Dying of one of these would write a core file of this process, with the CA's key in it. */
const DUMPS_CORE = /^SIG(QUIT|ILL|TRAP|ABRT|IOT|BUS|FPE|SEGV|SYS|XCPU|XFSZ)$/;

const LEAVING_MS = 200;

export interface ChildOptions {
  shells: Shells;
  /** A program and its arguments, which prepare the process and then become the command. */
  launcher?: string[] | undefined;
  onStart?(pid: number): void;
  onSignal?(signal: NodeJS.Signals): void;
}

let started: Started | undefined;

/** Signals are caught until `releaseSignals`, so that a second Ctrl-C during the drain does not cost the summary. */
export async function runChild(
  command: string[],
  env: NodeJS.ProcessEnv,
  { shells, launcher, onStart, onSignal }: ChildOptions,
): Promise<Ending> {
  await shells.ready();

  // The debugger that NODE_OPTIONS asks for is the command's, and so is its port.
  if (process.env.NODE_OPTIONS?.includes("--inspect")) process.getBuiltinModule("node:inspector").close();

  let pid: number | undefined;
  const send = (signal: NodeJS.Signals): void => {
    // Job control is for all of a group that the command leads. Other signals it hands on itself.
    const toGroup = (signal === "SIGTSTP" || signal === "SIGCONT") && statIfRunning(pid)?.group === pid;
    try {
      if (pid !== undefined) process.kill(toGroup ? -pid : pid, signal);
    } catch {
      // It has just ended, or changed its user.
    }
  };
  const inOurGroup = (): boolean => statIfRunning(pid)?.group === statIfRunning(process.pid)?.group;
  let starting: Promise<unknown> | undefined;
  /** Resolves to whether it had to be sent. */
  const forward = async (signal: NodeJS.Signals): Promise<boolean> => {
    if (!shells.waiter?.ignored.includes(signal.slice("SIG".length))) onSignal?.(signal);
    await starting;
    // Programs such as `timeout` leave our process group, and then miss its signals.
    const missed = !((await shells.probe.alsoGot(signal)) && inOurGroup());
    if (missed) send(signal);
    return missed;
  };
  for (const signal of FORWARDED) if (signal !== "SIGTSTP") process.on(signal, forward);

  // Only a fault of ours ends this process first. The command would be left with no proxy, and nobody waiting for it.
  process.once("exit", () => send("SIGTERM"));

  try {
    if (launcher !== undefined) checkRunnable(command, env);
    const start = startCommand([...(launcher ?? []), ...command], env, shells).then((each) => {
      pid = each.pid;
      return each;
    });
    starting = start.catch(() => {});
    started = await start;
  } catch (error) {
    return startFailure(error);
  }
  if (started.waiter !== undefined) {
    // Whether Ctrl-Z stops the job is for the command to decide. If it stops, the waiter stops this process.
    let sentStop = false;
    process.on("SIGTSTP", async (signal) => (sentStop = await forward(signal)));
    process.on("SIGCONT", (signal) => {
      if (sentStop || !inOurGroup()) send(signal);
      sentStop = false;
    });
  }
  onStart?.(started.pid);
  const status = await started.status;
  pid = undefined;
  return endingOf(status);
}

async function startCommand(words: string[], env: NodeJS.ProcessEnv, { waiter }: Shells): Promise<Started> {
  const waitedFor = await waiter?.start(words, env);
  if (waitedFor !== undefined) return waitedFor;
  const { program, args, verbatim } =
    process.platform === "win32"
      ? windowsLaunch(words, env, isPlainFile)
      : { program: words[0]!, args: words.slice(1), verbatim: false };
  const child = spawn(program, args, { env, stdio: STDIO, windowsVerbatimArguments: verbatim });
  const status = new Promise<number>((resolve) => {
    child.on("exit", (code, signal) => resolve(signal === null ? (code ?? 1) * 256 : os.constants.signals[signal]));
  });
  await once(child, "spawn");
  return { pid: child.pid!, status };
}

/** For when the command has ended: the processes that it has left running, where they can be known. */
export async function leftBehind(): Promise<number[]> {
  const waiter = started?.waiter;
  if (waiter === undefined || waiter.exitCode !== null || waiter.signalCode !== null) return [];
  // One that was killed at the command's very end, or that writes its last output, is about to go.
  await once(waiter, "exit", { signal: AbortSignal.timeout(LEAVING_MS) }).catch(() => {});
  const pids = descendantsOf(waiter.pid!);
  waiter.kill("SIGKILL");
  return pids;
}

/** Throws what `spawn` would. A launcher's own failure to start the program would look like the program's. */
function checkRunnable(command: string[], env: NodeJS.ProcessEnv): void {
  const { words, variables } = asBytes(command, env);
  const program = words[0]!;
  const searched = variables.find((each) => each.startsWith("PATH="))?.slice("PATH=".length) ?? "/usr/bin:/bin";
  const folders = program.includes("/") ? [""] : searched.split(path.delimiter);
  const files = folders.map((folder) => Buffer.from(path.join(folder, program), "latin1")).filter(fs.existsSync);
  const runnable = (file: Buffer): boolean => {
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

function endingOf(status: number): Ending {
  const number = status % 128;
  if (number === 0) return { kind: "exited", exitCode: status / 256 };
  const name = Object.entries(os.constants.signals).find(([, each]) => each === number)?.[0] ?? `SIG${number}`;
  return { kind: "killed", exitCode: 128 + number, signal: name as SignalName };
}

/** The codes are those of a POSIX shell. */
function startFailure(error: unknown): Ending {
  const { code } = error as NodeJS.ErrnoException;
  if (code === "ENOENT" || code === "ENOTDIR") {
    return { kind: "unstarted", exitCode: 127, cause: "not found; check its name and PATH" };
  }
  const cause = code === "EACCES" ? "permission denied; check that it is an executable file" : messageOf(error);
  return { kind: "unstarted", exitCode: 126, cause };
}

/** Dies as the command did: a shell stops a loop for a child that died of SIGINT, but not for one that exited 130. */
export function dieOf(signal: SignalName): void {
  // A parent that is written in Node would take a real-time signal for success.
  if (DUMPS_CORE.test(signal) || !(signal in os.constants.signals)) return;
  // Taking away the last listener restores the default action, also of signals that Node ignores or uses itself.
  if (signal !== "SIGKILL") process.on(signal, () => {}).removeAllListeners(signal);
  process.kill(process.pid, signal);
}

// Node cannot start a child with bytes that are not UTF-8, does not hear that it has stopped, and takes its death by a
// real-time signal for exit code 0. A shell in between would lose variables, and the difference between `exit 130` and
// SIGINT. So on Linux a few lines of Perl, which most systems have, start the command and wait for it.
import { spawn } from "node:child_process";
import type { ChildProcess } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import type { Duplex } from "node:stream";
import { fileURLToPath } from "node:url";
import { getSystemErrorName } from "node:util";
import { asBytes } from "./bytes.js";
import type { Stdio } from "./descriptors.js";
import { ignoredAtStart, WAITER_NAME } from "./ignored.js";

const PERL = "/usr/bin/perl";
const SCRIPT = fileURLToPath(new URL("waiter.pl", import.meta.url));
/** The number of the system call. */
const PRCTL: Partial<Record<NodeJS.Architecture, number>> = { x64: 157, arm64: 167, riscv64: 167, loong64: 167 };

export interface Started {
  pid: number;
  /** As wait(2) gives it. */
  status: Promise<number>;
  /** The command's parent. It adopts orphans, and ends with the last of them. */
  waiter?: ChildProcess;
}

export interface Waiter {
  /** The signals, without `SIG`, that the command starts with ignored. */
  ignored: string[];
  /** Throws what `spawn` would. Undefined, with nothing started, if Perl does not work. */
  start(words: string[], env: NodeJS.ProcessEnv): Promise<Started | undefined>;
  /** Ends it if it has started nothing. */
  dismiss(): void;
}

/** It gets ready while the proxy does. Undefined where there is no Perl. */
export function startWaiter(stdio: Stdio): Waiter | undefined {
  if (process.platform !== "linux" || !fs.existsSync(PERL)) return undefined;
  const slots: (Stdio[number] | "pipe")[] = [...stdio, "ignore"];
  const socketFd = slots.indexOf("ignore");
  slots[socketFd] = "pipe";
  const ignored = ignoredAtStart();
  const args = [SCRIPT, socketFd, PRCTL[process.arch] ?? 0, os.constants.signals.SIGSTOP, ...ignored].map(String);
  const waiter = spawn(PERL, args, { argv0: WAITER_NAME, env: {}, stdio: slots }).on("error", () => {});
  if (waiter.pid === undefined) return undefined;
  const socket = (waiter.stdio[socketFd] as Duplex).on("error", () => {});
  const started = listen(waiter, socket);
  return {
    ignored,
    start: (words, env) => {
      // Secrets go through the socket, since every user can read a command line.
      const bytes = asBytes(words, env);
      socket.end([words.length, ...bytes.words, ...bytes.variables, ""].join("\0"), "latin1");
      return started;
    },
    dismiss: () => void socket.end(),
  };
}

function listen(waiter: ChildProcess, socket: Duplex): Promise<Started | undefined> {
  return new Promise((resolve, reject) => {
    let end!: (status: number) => void;
    const status = new Promise<number>((done) => (end = done));
    let said = "";
    const ended = (): RegExpExecArray | null => /^ended (\d+)( others)?\n/m.exec(said);
    socket.on("data", (lines: Buffer) => {
      said += lines.toString();
      const [, verb, number] = /^(\w+) (\d+)\n/.exec(said) ?? [];
      if (verb === "started") resolve({ pid: Number(number), status, waiter });
      if (verb === "unstarted") reject(systemError(Number(number)));
      // With no others, its exit is next, and only that adds the command's processor time to our children's.
      if (ended()?.[2]) end(Number(ended()![1]));
    });
    waiter.on("close", (_, signal) => {
      // Only a signal ends it without a word once it has started the command, which must then not be started again.
      end(Number(ended()?.[1] ?? os.constants.signals[signal ?? "SIGKILL"]));
      resolve(signal === null ? undefined : { pid: waiter.pid!, status });
    });
  });
}

function systemError(errno: number): Error {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(`spawn ${code}`), { code });
}

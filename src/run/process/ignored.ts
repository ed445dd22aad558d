// A program inherits the signals that are ignored, which is how `nohup` works. Node resets them before any script runs,
// so they are inferred from what is left to see.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { readProc } from "../watch/proc.js";

export const WAITER_NAME = "cloudproxy-waiter";
const SHELL = /^-?(?:a|ba|da|k|mk|z)?sh$/;

/** Without `SIG`, as Perl names them. */
export function ignoredAtStart(): string[] {
  const [program = "", ...args] = readProc(`${process.ppid}/cmdline`).split("\0");
  // The waiter of an outer run ignores everything, and its arguments say what its command does.
  if (program === WAITER_NAME) return ["HUP", "INT"].filter((name) => args.includes(name));
  const parent = readProc(`${process.ppid}/status`);
  const mask = parseInt(/^SigIgn:\t\w*(\w{4})$/m.exec(parent)?.[1] ?? "0", 16);
  const parentIgnores = (signal: number): boolean => (mask & (1 << (signal - 1))) !== 0;
  const { SIGHUP, SIGINT } = os.constants.signals;
  return [
    ...(parentIgnores(SIGHUP) || startedByNohup() ? ["HUP"] : []),
    // `system` and `time` ignore it only for themselves while they wait.
    ...(parentIgnores(SIGINT) && SHELL.test(path.basename(program)) ? ["INT"] : []),
  ];
}

/** Most shells put the program that they start in `_`. GNU's nohup also replaces a terminal with an unreadable input. */
function startedByNohup(): boolean {
  const started = process.env._ ?? "";
  const isInherited = (): boolean => readProc(`${process.ppid}/environ`).split("\0").includes(`_=${started}`);
  if (path.basename(started) === "nohup" && !isInherited()) return true;
  const flags = parseInt(/^flags:\t(\d+)$/m.exec(readProc("self/fdinfo/0"))?.[1] ?? "0", 8);
  return (flags & (fs.constants.O_WRONLY | fs.constants.O_RDWR)) === fs.constants.O_WRONLY;
}

// What Linux says of a process (proc_pid(5)). One that has gone, or that is another user's, reads as empty.
// These files are in memory and take microseconds, so reading them in another thread would cost the event loop more.
import fs from "node:fs";

/** USER_HZ is 100 on every architecture that Node runs on. */
const TICK_MS = 10;
/** The most that is read of a command line, an environment or a memory map. */
const MAX_BYTES = 1 << 20;
const MAX_DESCENDANTS = 1000;
const buffer = Buffer.allocUnsafeSlow(MAX_BYTES);

export interface Stat {
  /** The kernel's name for the program, of at most 15 bytes. */
  name: string;
  /** It has ended, and its parent has not yet waited for it. */
  zombie: boolean;
  parent: number;
  group: number;
  /** A thread has an id and a folder too, though it is not listed. */
  isThread: boolean;
  cpuMs: number;
  /** Of the children that it has waited for, with their own. */
  childrenCpuMs: number;
  /** Since the machine started. */
  startedMs: number;
  /** Tells one program from the next, both when the process runs another and when its id is used again. */
  image: string;
}

export function readProc(file: string): string {
  let [fd, length] = [-1, 0];
  try {
    fd = fs.openSync(`/proc/${file}`, "r");
    for (let count = 1; count > 0 && length < MAX_BYTES; length += count) {
      count = fs.readSync(fd, buffer, length, MAX_BYTES - length, null);
    }
    return buffer.toString("utf8", 0, length);
  } catch {
    return "";
  } finally {
    if (fd >= 0) fs.closeSync(fd);
  }
}

export function exists(pid: number): boolean {
  return fs.existsSync(`/proc/${pid}`);
}

export function readLink(file: string): string {
  try {
    return fs.readlinkSync(`/proc/${file}`);
  } catch {
    return "";
  }
}

/** Undefined if we may not look. */
export function listProc(folder: string): string[] | undefined {
  try {
    return fs.readdirSync(`/proc/${folder}`);
  } catch (error) {
    return ["ENOENT", "ESRCH"].includes((error as NodeJS.ErrnoException).code ?? "") ? [] : undefined;
  }
}

export function statOf(pid: number): Stat | undefined {
  const text = readProc(`${pid}/stat`);
  const nameEnd = text.lastIndexOf(")");
  if (nameEnd < 0) return undefined;
  const fields = text.slice(nameEnd + 2).split(" ");
  /** By its number in proc_pid_stat(5). */
  const field = (number: number): number => Number(fields[number - 3]);
  return {
    name: text.slice(text.indexOf("(") + 1, nameEnd),
    // The main thread may end before the others.
    zombie: fields[0] === "Z" && field(20) <= 1,
    parent: field(4),
    group: field(5),
    isThread: field(38) === -1,
    cpuMs: (field(14) + field(15)) * TICK_MS,
    childrenCpuMs: (field(16) + field(17)) * TICK_MS,
    startedMs: field(22) * TICK_MS,
    // The preloads spell it the same way: the id, the start time, and the stack's random address.
    image: `${pid}.${fields[22 - 3]}.${fields[28 - 3]}`,
  };
}

/** Undefined for a process that has ended, also if nobody has waited for it yet. */
export function statIfRunning(pid: number | undefined): Stat | undefined {
  const stat = pid === undefined ? undefined : statOf(pid);
  return stat?.zombie ? undefined : stat;
}

/** Those that a process's first thread started or adopted, and so on down. */
export function descendantsOf(ancestor: number): number[] {
  const pids = [ancestor];
  for (let index = 0; index < pids.length && pids.length <= MAX_DESCENDANTS; index++) {
    const children = readProc(`${pids[index]}/task/${pids[index]}/children`).match(/\d+/g) ?? [];
    for (const child of children) pids.push(Number(child));
  }
  return pids.slice(1);
}

/** From the text of an `environ` file. */
export function variableIn(environment: string, name: string): string | undefined {
  const start = `\0${environment}`.indexOf(`\0${name}=`);
  return start < 0 ? undefined : environment.slice(start + name.length + 1).split("\0", 1)[0];
}

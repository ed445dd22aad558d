// The command's processes: which there are, what each is called, when it ran, and the CPU time of all of them.
import os from "node:os";
import { now, wallClock } from "../../proxy/clock.js";
import { CpuMeter } from "./cpu.js";
import type { CpuReading } from "./cpu.js";
import { labelOf } from "./label.js";
import { exists, listProc, readLink, readProc, statOf, variableIn } from "./proc.js";
import type { Stat } from "./proc.js";
import { stepOf } from "./steps.js";

/** At one time. Further ones are not looked at, but their CPU time counts once a parent has waited for them. */
const MAX_PROCESSES = 2000;
/** Trying a few new ids is quicker than listing every process of the machine. */
const MAX_TRIED = 32;
const LIST_MS = 1000;

/** One program in one process. */
export interface Program {
  pid: number;
  image: string;
  /** The kernel's name for it. */
  name: string;
  label: string;
  /** By the variables that it started with. */
  step: string | undefined;
}

export interface ProcessSpan {
  pid: number;
  process: string;
  startedAt: number;
  endedAt?: number;
}

interface Member {
  startedMs: number;
  firstSeenMs: number;
  lastSeenMs: number;
  /** As of the last sample in which it had computed. */
  usage?: { cpuMs: number; queuedMs: number };
  program?: Program;
  ended?: true;
}

export interface TreeOptions {
  /** The command's, and that of its parent: this process, or one that waits for the command and its orphans. */
  pid: number;
  parent: number | undefined;
  /** When it started, by the proxy's clock, and what this process had read of itself just before. */
  startedMs: number;
  self: Stat;
  /** Text in the environment of the command's processes and of no other. */
  mark: string;
  onProcess(span: ProcessSpan): void;
}

export class ProcessTree {
  /** How long the processes that were seen have waited for a core. */
  queuedMs: number = 0;
  readonly #options: TreeOptions;
  /** Parents before their children. */
  readonly #members = new Map<number, Member>();
  readonly #cpu: CpuMeter;
  /** The machine's processes, and when all of them were last listed. */
  #listed = new Set<number>();
  #listedMs: number = -Infinity;
  /** The last id that the kernel had given out at each of the last two looks. */
  #lastIds: number[] = [];
  readonly #waiter: number | undefined;
  /** Those that may take in an orphan of the command. */
  readonly #ancestors = new Set([1]);

  constructor(options: TreeOptions) {
    this.#options = options;
    this.#cpu = new CpuMeter([{ ...options.self, pid: process.pid, cpuMs: 0 }]);
    const { parent } = options;
    this.#waiter = parent !== undefined && statOf(parent)?.parent === process.pid ? parent : undefined;
    for (let pid = process.ppid; pid > 1 && !this.#ancestors.has(pid); pid = statOf(pid)?.parent ?? 0) {
      this.#ancestors.add(pid);
    }
  }

  /** The ids of those that run now, the oldest first. */
  list(): number[] {
    const lastId = Number(readProc("loadavg").split(" ")[4]);
    // A process shows a moment after it has got its id, so each id is tried at two looks.
    const count = lastId - (this.#lastIds[1] ?? -Infinity);
    if (lastId > 0 && count >= 0 && count <= MAX_TRIED && now() - this.#listedMs < LIST_MS) {
      const ids = Array.from({ length: count }, (_, n) => lastId - n);
      this.#adopt(ids.filter((pid) => !this.#listed.has(pid) && exists(pid)));
    } else this.#listAll(lastId);
    this.#lastIds = [lastId, ...this.#lastIds.slice(0, 1)];
    return [...this.#members].flatMap(([pid, { ended }]) => (ended ? [] : pid));
  }

  /** What a process runs now. */
  programOf(pid: number, stat: Stat | undefined = statOf(pid)): Program | undefined {
    const member = this.#members.get(pid);
    if (member === undefined || stat?.startedMs !== member.startedMs || stat.zombie) return undefined;
    member.lastSeenMs = now();
    const { image, name } = stat;
    if (member.program?.image === image) return member.program;
    const commandLine = readProc(`${pid}/cmdline`);
    const environment = readProc(`${pid}/environ`);
    const executable = readLink(`${pid}/exe`);
    // It may be ending, or just becoming another program.
    if (commandLine === "" || statOf(pid)?.image !== image) return undefined;
    const label = labelOf({ args: commandLine.split("\0"), executable, name });
    const step = stepOf(variableIn(environment, "CLOUDPROXY_STEP"), variableIn(environment, "PYTEST_CURRENT_TEST"));
    return (member.program = { pid, image, name, label, step });
  }

  /** It is known to have run until then. */
  seen(pid: number, atMs: number): void {
    const member = this.#members.get(pid);
    if (member !== undefined) member.lastSeenMs = Math.max(member.lastSeenMs, atMs);
  }

  /** Looks at every process, and gives the CPU time since the command began. */
  sample(): number {
    this.list();
    // The command's own time comes to these when it ends.
    const readings = [process.pid, this.#waiter].flatMap((pid): CpuReading | [] => {
      const stat = pid === undefined ? undefined : statOf(pid);
      return pid === undefined || stat === undefined ? [] : { ...stat, pid, cpuMs: 0 };
    });
    // With no descriptor to spare, every process would seem to have ended.
    if (readings.length === 0) return this.#cpu.totalMs;
    for (const [pid, member] of this.#members) {
      const stat = statOf(pid);
      const isThere = stat?.startedMs === member.startedMs;
      if (isThere) readings.push({ pid, ...stat });
      else this.#members.delete(pid);
      if (isThere && stat.cpuMs > (member.usage?.cpuMs ?? 0)) this.#addQueueing(pid, member, stat.cpuMs);
      if (isThere && !stat.zombie) this.programOf(pid, stat);
      else this.#report(member, (member.lastSeenMs + now()) / 2);
    }
    this.#cpu.add(readings);
    return this.#cpu.totalMs;
  }

  /** Reports those that still run. */
  close(): void {
    for (const member of this.#members.values()) this.#report(member, undefined);
  }

  /** On a busy machine, a program that computes spends much of its time like this. The figure is its main thread's. */
  #addQueueing(pid: number, member: Member, cpuMs: number): void {
    const before = member.usage?.queuedMs ?? 0;
    const queuedMs = Math.max(before, Math.round(Number(readProc(`${pid}/schedstat`).split(" ")[1] ?? 0) / 1e6));
    this.queuedMs += queuedMs - before;
    member.usage = { cpuMs, queuedMs };
  }

  #listAll(lastId: number): void {
    const pids = (listProc("") ?? []).map(Number).filter((pid) => pid > 0);
    if (pids.length === 0) return;
    // Ids rise until they wrap around, so at the first look the older processes need not be read.
    const oldest = this.#listed.size === 0 && lastId >= this.#options.pid ? this.#options.pid : 0;
    this.#adopt(pids.filter((pid) => pid >= oldest && !this.#listed.has(pid)));
    [this.#listed, this.#listedMs] = [new Set(pids), now()];
  }

  /** Takes those of these new processes that are the command's. */
  #adopt(pids: number[]): void {
    const root = this.#options.pid;
    const found = pids.flatMap((pid) => {
      const stat = statOf(pid);
      this.#listed.add(pid);
      return stat === undefined || stat.isThread || this.#members.has(pid) ? [] : { pid, stat };
    });
    for (const { pid, stat } of found.sort((a, b) => a.stat.startedMs - b.stat.startedMs || a.pid - b.pid)) {
      const isOrphan = (): boolean =>
        this.#ancestors.has(stat.parent) && readProc(`${pid}/environ`).includes(this.#options.mark);
      const belongs = pid === root || stat.parent === this.#waiter || this.#members.has(stat.parent) || isOrphan();
      if (!belongs || this.#members.size >= MAX_PROCESSES) continue;
      this.#members.set(pid, { startedMs: stat.startedMs, firstSeenMs: now(), lastSeenMs: now() });
    }
  }

  #report(member: Member, endedMs: number | undefined): void {
    if (member.ended) return;
    member.ended = true;
    if (member.program === undefined) return;
    const ageMs = os.uptime() * 1000 - member.startedMs;
    const startedMs = Math.max(this.#options.startedMs, Math.min(now() - ageMs, member.firstSeenMs));
    this.#options.onProcess({
      pid: member.program.pid,
      process: member.program.label,
      startedAt: Math.round(wallClock(startedMs)),
      ...(endedMs !== undefined && { endedAt: Math.ceil(wallClock(endedMs)) }),
    });
  }
}

// The command's processes: which there are, what each is called, when it ran, and the CPU time of all of them.
import os from "node:os";
import { now, wallClock } from "../../proxy/clock.js";
import { CpuMeter } from "./cpu.js";
import type { CpuReading } from "./cpu.js";
import { labelOf } from "./label.js";
import { listProc, readLink, readProc, statOf, variableIn } from "./proc.js";
import type { Stat } from "./proc.js";
import { stepOf } from "./steps.js";

/** At one time. Further ones are not looked at, but their CPU time counts once a parent has waited for them. */
const MAX_PROCESSES = 2000;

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
  readonly #options: TreeOptions;
  /** Parents before their children. */
  readonly #members = new Map<number, Member>();
  readonly #cpu: CpuMeter;
  /** Every process of the machine at the last look. */
  #listed: Set<number> | undefined;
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
    // A process is listed a moment after it has got its id.
    if (!(lastId > 0 && this.#lastIds[0] === lastId && this.#lastIds[1] === lastId)) this.#discover(lastId);
    this.#lastIds = [lastId, this.#lastIds[0] ?? 0];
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
      const exists = stat?.startedMs === member.startedMs;
      if (exists) readings.push({ pid, ...stat });
      else this.#members.delete(pid);
      if (exists && !stat.zombie) this.programOf(pid, stat);
      else this.#report(member, (member.lastSeenMs + now()) / 2);
    }
    this.#cpu.add(readings);
    return this.#cpu.totalMs;
  }

  /** Reports those that still run. */
  close(): void {
    for (const member of this.#members.values()) this.#report(member, undefined);
  }

  #discover(lastId: number): void {
    const root = this.#options.pid;
    const pids = (listProc("") ?? []).map(Number).filter((pid) => pid > 0);
    if (pids.length === 0) return;
    // Ids rise until they wrap around, so at the first look the older processes need not be read.
    const isNew = (pid: number): boolean => !(this.#listed?.has(pid) ?? (lastId >= root && pid < root));
    const found = pids.filter(isNew).flatMap((pid) => {
      const stat = statOf(pid);
      return stat === undefined ? [] : { pid, stat };
    });
    for (const { pid, stat } of found.sort((a, b) => a.stat.startedMs - b.stat.startedMs)) {
      const isOrphan = (): boolean =>
        this.#ancestors.has(stat.parent) && readProc(`${pid}/environ`).includes(this.#options.mark);
      const belongs = pid === root || stat.parent === this.#waiter || this.#members.has(stat.parent) || isOrphan();
      if (!belongs || this.#members.size >= MAX_PROCESSES) continue;
      this.#members.set(pid, { startedMs: stat.startedMs, firstSeenMs: now(), lastSeenMs: now() });
    }
    this.#listed = new Set(pids);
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

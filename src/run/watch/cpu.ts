// Adds up the CPU time of a tree of processes, so that each millisecond counts once. A process's time is read from the
// process while it lives, and again from its parent once that has waited for it. The second reading has the rest, and
// all of a child that was never seen.

export interface CpuReading {
  pid: number;
  parent: number;
  cpuMs: number;
  childrenCpuMs: number;
}

export class CpuMeter {
  totalMs: number = 0;
  #last: Map<number, CpuReading>;
  /** By parent: what has been counted of ended children, and is still to show in the parent's figure. */
  #counted = new Map<number, number>();

  /** `before` is of the processes whose time so far does not count. */
  constructor(before: CpuReading[]) {
    this.#last = new Map(before.map((reading) => [reading.pid, reading]));
  }

  /** Takes all the processes of one moment. A parent must have been read before its children. */
  add(readings: CpuReading[]): void {
    const current = new Map(readings.map((reading) => [reading.pid, reading]));
    const ended = new Map<number, number>();
    for (const last of this.#last.values()) {
      if (current.has(last.pid)) continue;
      let { parent } = last;
      for (let left = this.#last.size; left > 0 && !current.has(parent); left--) {
        parent = this.#last.get(parent)?.parent ?? 0;
      }
      const ms = last.cpuMs + last.childrenCpuMs + (this.#counted.get(last.pid) ?? 0);
      ended.set(parent, (ended.get(parent) ?? 0) + ms);
    }
    // A child that ended between two reads shows in its parent next time. If not by then, nobody waited for it.
    const counted = new Map<number, number>();
    for (const { pid, cpuMs, childrenCpuMs } of readings) {
      const last = this.#last.get(pid);
      const gainMs = Math.max(0, childrenCpuMs - (last?.childrenCpuMs ?? 0) - (this.#counted.get(pid) ?? 0));
      const newMs = gainMs - (ended.get(pid) ?? 0);
      this.totalMs += Math.max(0, cpuMs - (last?.cpuMs ?? 0)) + Math.max(0, newMs);
      if (newMs < 0) counted.set(pid, -newMs);
    }
    [this.#last, this.#counted] = [current, counted];
  }
}

// Whisper keeps only the last value written to a time slot. So the processes of one user that send the same names to
// the same Carbon add their figures up in a file, and each sends the sum. docs/reference/graphite-delivery.md has more.
import { createHash } from "node:crypto";
import os from "node:os";
import path from "node:path";
import { logger } from "../../log/logger.js";
import { addValues, combine, reviveSnapshot, reviveValues } from "../../metrics/snapshot.js";
import type { FlushedSnapshot, Snapshot, Values } from "../../metrics/snapshot.js";
import { canonicalHost } from "../../net/address.js";
import { messageOf } from "../../user-error.js";
import type { CarbonAddress } from "./carbon-connection.js";
import { SharedFile } from "./shared-file.js";

const log = logger("graphite");

/** Series and operations, in the totals and in each slot. Past it, a process sends its own figures. */
const MAX_SNAPSHOTS = 10_000;
/** A slot is kept for two more intervals, and at least this long, for a process whose flush is late. */
const MIN_KEEP_MS = 10_000;
/** After this many flushes with no sign of another process, the file is only watched, and no longer written. */
const FLUSHES_UNTIL_ALONE = 3;
const MAX_ATTEMPTS = 200;

/** A snapshot to send, and its slot in epoch milliseconds. */
export type TimedSnapshot = [slot: number, snapshot: Snapshot];

/** `revision` rises with each change, which tells a sender that its own copy is out of date. */
type Entry = { snapshot: Snapshot; revision: number };
/** As the file has it, which other versions of cloudproxy read and write too. */
type StoredEntry = { sheet: Snapshot; revision: number };

interface SharedSums {
  /** By the snapshot's name, the least recently changed first. */
  totals: Map<string, Values>;
  slots: Map<number, Map<string, Entry>>;
}

export class Ledger {
  readonly #intervalMs: number;
  readonly #file: SharedFile;
  /** The file's content, as last read or written. */
  #sums = parseSums("");
  /** What this process has counted and the file lacks, by the snapshot's name. */
  readonly #unwritten = new Map<string, { gains: Values; totals: Values }>();
  /** For each slot and name that this process has a part in, the revision that it sent. */
  readonly #sent = new Map<number, Map<string, number>>();
  #quietFlushes = 0;

  /** Its methods are to be called one at a time, and `open` first. */
  constructor({ host, port }: CarbonAddress, prefix: string, intervalMs: number) {
    const key = createHash("sha256")
      .update(`1 ${canonicalHost(host)} ${port} ${prefix}`)
      .digest("hex")
      .slice(0, 16);
    this.#intervalMs = intervalMs;
    this.#file = new SharedFile(path.join(cacheFolder(), "cloudproxy", "graphite"), key);
  }

  /** The first write tells a process that is running alone that it has company. */
  open(): Promise<void> {
    return attempt(async () => {
      await this.#write(() => this.#sums);
      await this.#file.sweep();
    });
  }

  /** Adds one flush. Returns what to send: its snapshots with the others' figures added, after any corrections. */
  async add(slot: number, snapshots: FlushedSnapshot[], last: boolean): Promise<TimedSnapshot[]> {
    for (const { name, gains, totals } of snapshots) {
      const earlier = this.#unwritten.get(name);
      setNewest(this.#unwritten, name, { gains: earlier ? addValues(earlier.gains, gains) : gains, totals });
    }
    await attempt(async () => {
      await this.#refresh();
      if (!last && this.#quietFlushes++ >= FLUSHES_UNTIL_ALONE) return this.#file.keep(Date.now() + this.#intervalMs);
      await this.#write(() => this.#withFlush(slot, snapshots));
      this.#noteParts(slot);
      this.#unwritten.clear();
    });
    const shared = this.#sent.get(slot);
    const alone = snapshots.filter(({ name }) => shared?.get(name) !== 0);
    const own = alone.map((snapshot): TimedSnapshot => [
      slot,
      { ...snapshot, totals: this.#totalsOf(snapshot.name) ?? snapshot.totals },
    ]);
    dropOldest(this.#unwritten, (name) => this.#sums.totals.delete(name));
    return [...this.#outdated(), ...own];
  }

  /**
   * The sums that another process has added to since they were sent from here. It sends them too, but its lines may
   * have reached Carbon before ours.
   */
  async corrections(): Promise<TimedSnapshot[]> {
    await attempt(() => this.#refresh());
    return this.#outdated();
  }

  async #refresh(): Promise<void> {
    const content = await this.#file.readIfChanged();
    if (content === undefined) return;
    this.#sums = parseSums(content);
    this.#quietFlushes = 0;
  }

  async #write(makeSums: () => SharedSums): Promise<void> {
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      await this.#refresh();
      const sums = makeSums();
      if (!(await this.#file.write(sumsToJson(sums), Date.now() + this.#intervalMs))) continue;
      this.#sums = sums;
      return;
    }
    throw new Error("too many processes write at once");
  }

  #totalsOf(name: string): Values | undefined {
    const [written, unwritten] = [this.#sums.totals.get(name), this.#unwritten.get(name)];
    return written && unwritten ? addValues(written, unwritten.gains) : (written ?? unwritten?.totals);
  }

  /** A copy, because this write may lose to another. */
  #withFlush(slot: number, snapshots: Snapshot[]): SharedSums {
    const totals = new Map(this.#sums.totals);
    for (const name of this.#unwritten.keys()) setNewest(totals, name, this.#totalsOf(name)!);

    const slots: SharedSums["slots"] = new Map([[slot, new Map()]]);
    const oldest = slot - Math.max(2 * this.#intervalMs, MIN_KEEP_MS);
    for (const [time, entries] of this.#sums.slots) {
      // One in the future is from before the clock was set back.
      if (time >= oldest && time <= Math.max(slot, Date.now())) slots.set(time, new Map(entries));
    }
    const current = slots.get(slot)!;
    for (const snapshot of snapshots) {
      const entry = current.get(snapshot.name);
      if (entry === undefined && current.size >= MAX_SNAPSHOTS) continue;
      current.set(snapshot.name, {
        snapshot: entry ? combine(entry.snapshot, snapshot) : snapshot,
        revision: entry?.revision ?? 0,
      });
    }
    // Also in a later slot that a process has closed already, or a total would seem to fall there.
    for (const [time, entries] of slots) {
      for (const [name, { snapshot, revision }] of time >= slot ? entries : []) {
        if (!this.#unwritten.has(name)) continue;
        const { kind, gauges, interval } = snapshot;
        entries.set(name, {
          snapshot: { name, kind, gauges, interval, totals: totals.get(name)! },
          revision: revision + 1,
        });
      }
    }
    dropOldest(totals);
    return { totals, slots };
  }

  /** Revision zero is that of a sum which has yet to be sent. */
  #noteParts(slot: number): void {
    for (const [time, entries] of this.#sums.slots) {
      if (time < slot) continue;
      const sent = this.#sent.get(time) ?? new Map<string, number>();
      for (const name of entries.keys()) if (this.#unwritten.has(name)) sent.set(name, 0);
      this.#sent.set(time, sent);
    }
  }

  #outdated(): TimedSnapshot[] {
    const found: TimedSnapshot[] = [];
    for (const [slot, sent] of this.#sent) {
      const entries = this.#sums.slots.get(slot);
      if (entries === undefined) this.#sent.delete(slot);
      for (const [name, revision] of sent) {
        const entry = entries?.get(name);
        if (entry === undefined || entry.revision === revision) continue;
        sent.set(name, entry.revision);
        found.push([slot, entry.snapshot]);
      }
    }
    // In order of time, with the proxy's own snapshot last in each slot, as in a flush.
    return found.sort(([a, first], [b, second]) => a - b || +(first.kind === "proxy") - +(second.kind === "proxy"));
  }
}

function setNewest<T>(table: Map<string, T>, name: string, value: T): void {
  table.delete(name);
  table.set(name, value);
}

function dropOldest(table: Map<string, unknown>, onDrop?: (name: string) => void): void {
  for (const name of table.keys()) {
    if (table.size <= MAX_SNAPSHOTS) return;
    table.delete(name);
    onDrop?.(name);
  }
}

function sumsToJson({ totals, slots }: SharedSums): string {
  const store = ({ snapshot, revision }: Entry): StoredEntry => ({ sheet: snapshot, revision });
  return JSON.stringify([[...totals], [...slots].map(([slot, entries]) => [slot, [...entries.values()].map(store)])]);
}

/** A file that is empty or damaged holds no sums. */
function parseSums(content: string): SharedSums {
  try {
    const [totals, slots] = JSON.parse(content) as [[string, Values][], [number, StoredEntry[]][]];
    const revive = ({ sheet: snapshot, revision }: StoredEntry): [string, Entry] => [
      snapshot.name,
      { snapshot: reviveSnapshot(snapshot), revision },
    ];
    return {
      totals: new Map(totals.map(([name, values]) => [name, reviveValues(values)])),
      slots: new Map(slots.map(([slot, entries]) => [slot, new Map(entries.map(revive))])),
    };
  } catch {
    return { totals: new Map(), slots: new Map() };
  }
}

function cacheFolder(): string {
  try {
    return process.env.XDG_CACHE_HOME || path.join(os.homedir(), ".cache");
  } catch {
    // A user id with no home, as in some containers. Nothing can be made under this.
    return os.devNull;
  }
}

/** Without the file, this process still sends its own figures, which are right unless another shares an interval. */
async function attempt(action: () => Promise<void>): Promise<void> {
  try {
    await action();
  } catch (error) {
    log
      .every(86_400_000, "ledger")
      ?.info(
        `cannot keep figures for other cloudproxy processes to add to (${messageOf(error)}); if several share an ` +
          "interval and a prefix, set XDG_CACHE_HOME to a folder that they can write to",
      );
  }
}

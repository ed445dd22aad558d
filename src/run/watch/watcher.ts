// Follows a command that runs: who makes each call, what goes around the proxy, and when its processes compute.
import { setImmediate as nextTurn } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Missed, MissedReason } from "../../codes.js";
import type { Exchange, Tunnel } from "../../exchange.js";
import { readSocketTable } from "../../net/socket-table.js";
import type { ClientEnd } from "../../proxy/client/listener.js";
import { now, wallClock } from "../../proxy/clock.js";
import { UNKNOWN } from "../../records/dimensions.js";
import type { Caller, CpuEvent, RunEvent } from "../../records/event.js";
import { Callers } from "./callers.js";
import { Inodes } from "./inodes.js";
import type { OtherNetwork } from "./inodes.js";
import { labelOfUserAgent } from "./label.js";
import { Misses } from "./misses.js";
import type { Bypass } from "./misses.js";
import { Notes } from "./notes.js";
import { exclusionMarker, Notices } from "./notice.js";
import { poll } from "./poll.js";
import type { Stat } from "./proc.js";
import { Sockets } from "./sockets.js";
import type { HeldSocket } from "./sockets.js";
import { Steps } from "./steps.js";
import { ProcessTree } from "./tree.js";
import type { Program } from "./tree.js";

const CPU_SAMPLE_MS = 50;
const SOCKET_SAMPLE_MS = 100;
/** A connection's last call may be reported after its client has gone. */
const MAX_CLOSED = 10_000;

/** The network that the command is in. */
export interface CommandNetwork {
  network?: OtherNetwork;
  /** Where a connection leads to the proxy. */
  ignoredPorts: number[];
  onBypass(bypass: Bypass): void;
  /** What such a connection is listed as, unless `reasonFor` knows better. */
  reason: MissedReason;
  reasonFor?(missed: Missed): MissedReason;
}

export interface WatcherOptions extends CommandNetwork {
  /** The command's, and its parent's. */
  pid: number;
  parent: number | undefined;
  startedMs: number;
  /** This process just before the command started. Undefined where there is no /proc. */
  self: Stat | undefined;
  notesFile: string;
  /** The user's own `no_proxy` entries. */
  exclusions: string[];
  onEvent(event: RunEvent): void;
}

type Finding = Program | undefined | Promise<Program | undefined>;

export class Watcher {
  readonly #options: WatcherOptions;
  readonly #linux: { tree: ProcessTree; sockets: Sockets; callers: Callers } | undefined;
  readonly #steps = new Steps();
  readonly #notes: Notes;
  readonly #misses: Misses;
  readonly #notices: Notices;
  readonly #open = new Map<number, { finding: Finding }>();
  readonly #closed = new LRUCache<number, { finding: Finding }>({ maxSize: MAX_CLOSED, sizeCalculation: () => 1 });
  readonly #stops: (() => void)[];
  #lastCpu: { sample: CpuEvent; reported: boolean };
  #looking: Promise<void> | undefined;

  constructor(options: WatcherOptions) {
    const { pid, parent, startedMs, self, notesFile, ignoredPorts, onEvent } = (this.#options = options);
    this.#lastCpu = { sample: { type: "cpu", at: Math.round(wallClock(startedMs)), cpuMs: 0 }, reported: false };
    this.#notices = new Notices();
    const markExcluded = exclusionMarker(options.exclusions);
    this.#misses = new Misses({
      ignoredPorts,
      isCommands: (inode) => this.#linux?.sockets.get(inode) !== undefined,
      onBypass: (seen) => {
        const bypass = markExcluded(seen);
        options.onBypass(bypass);
        const { reason } = options;
        this.#notices.add(bypass, options.reasonFor?.({ ...bypass, reason }) ?? reason);
      },
    });
    this.#notes = new Notes(notesFile, (note) =>
      note.kind === "step" ? this.#steps.change(note.image, note.atMs, note.step) : this.#misses.take(note),
    );
    this.#stops = [poll(() => (this.#looking = this.#lookForMisses()), SOCKET_SAMPLE_MS)];
    if (self === undefined) return;

    const tree = new ProcessTree({
      pid,
      parent,
      startedMs,
      self,
      mark: `=${notesFile}\0`,
      onProcess: (span) => onEvent({ type: "process", ...span }),
    });
    const sockets = new Sockets(tree);
    const callers = new Callers(sockets, new Inodes(options.network));
    this.#linux = { tree, sockets, callers };
    this.#stops.push(poll(async () => this.#sampleCpu(false), CPU_SAMPLE_MS));
  }

  opened(connectionId: number, end: ClientEnd): void {
    if (this.#linux === undefined) return;
    const entry: { finding: Finding } = {
      finding: this.#linux.callers.find(end).then((program) => (entry.finding = program)),
    };
    this.#open.set(connectionId, entry);
  }

  closed(connectionId: number): void {
    this.#closed.set(connectionId, this.#open.get(connectionId));
    this.#open.delete(connectionId);
  }

  callerOf(work: Exchange | Tunnel): Caller | Promise<Caller> {
    if (this.#linux === undefined) {
      const userAgent = "requestHeaders" in work ? work.requestHeaders.get("user-agent") : undefined;
      return { process: labelOfUserAgent(userAgent) ?? UNKNOWN };
    }
    const endedMs = work.startedAt + work.durationMs - wallClock(0);
    // A connection may be opened in one step and first used in the next.
    const sentMs = endedMs - ("sendMs" in work ? work.sendMs + work.waitMs + work.receiveMs : work.durationMs);
    const describe = (program: Program | undefined): Caller => {
      if (program === undefined) return { process: UNKNOWN };
      if (work.failure === undefined) this.#linux?.tree.seen(program.pid, endedMs);
      this.#notes.read();
      const step = this.#steps.at(program, sentMs);
      return { process: program.label, pid: program.pid, ...(step !== undefined && { step }) };
    };
    const finding = (this.#open.get(work.connectionId) ?? this.#closed.get(work.connectionId))?.finding;
    return finding instanceof Promise ? finding.then(describe) : describe(finding);
  }

  /** The command has ended. Its last calls may still be asked about. */
  async finish(): Promise<void> {
    for (const stop of this.#stops) stop();
    this.#notices.stop();
    this.#sampleCpu(true);
    this.#linux?.tree.close();
    await this.#looking?.catch(() => {});
    this.#notes.read();
    this.#misses.settleAll();
    if (this.#misses.needsTable) await this.#explain([]);
  }

  async #lookForMisses(): Promise<void> {
    this.#notes.read();
    const scan = await this.#linux?.sockets.scan();
    const sockets = scan?.sockets ?? [];
    const hasNew = (): boolean => sockets.some(({ state }) => state === "new");
    // Most are connections to the proxy that it is about to accept, and those explain themselves.
    for (let turns = 0; turns < 6 && hasNew(); turns++) await nextTurn();
    if (hasNew() || this.#misses.needsTable) await this.#explain(sockets);
  }

  async #explain(sockets: HeldSocket[]): Promise<void> {
    const use = this.#misses.expectTable(sockets);
    const table = await readSocketTable(this.#options.network?.pid);
    this.#notes.read();
    use(table);
  }

  /** Of a stretch with no computing, only the first and the last sample are reported. */
  #sampleCpu(isLast: boolean): void {
    if (this.#linux === undefined) return;
    const last = this.#lastCpu;
    const { tree } = this.#linux;
    const at = Math.round(wallClock(now()));
    const sample: CpuEvent = { type: "cpu", at, cpuMs: tree.sample(), queuedMs: tree.queuedMs };
    const reported = isLast || sample.cpuMs > last.sample.cpuMs;
    if (reported && !last.reported) this.#options.onEvent(last.sample);
    if (reported) this.#options.onEvent(sample);
    this.#lastCpu = { sample, reported };
  }
}

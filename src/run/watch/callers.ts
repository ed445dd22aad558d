// Finds the process at the other end of each connection to the proxy, while the connection goes on.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { CpuAllowance } from "../../cpu-allowance.js";
import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";
import type { ClientEnd } from "../../proxy/client/listener.js";
import type { Inodes } from "./inodes.js";
import type { HeldSocket, Sockets } from "./sockets.js";
import type { Program } from "./tree.js";

const log = logger("run");

/** The most of the event loop's time that scans may take in the long run. */
const SCAN_SHARE = 0.1;
/** The most that is expected between the making of a socket and its connection, in a process with many threads. */
const CONNECT_MS = 100;
/** With this many more new sockets than connections, the rest are taken to be waiting for us to accept them. */
const BURST_SOCKETS = 4;
const BURST_MS = 250;

interface Search extends ClientEnd {
  found(program: Program | undefined): void;
}

export class Callers {
  readonly #sockets: Pick<Sockets, "scan" | "get">;
  readonly #inodes: Pick<Inodes, "of">;
  readonly #toScan: Search[] = [];
  /** By port, until they end. */
  readonly #searches = new Map<number, Search>();
  #scanning: boolean = false;
  #sawOutsider: boolean = false;
  /** The connections that the last scan may have seen in advance, and until when the next is expected. */
  #burst = { left: 0, untilMs: 0 };
  /** For those that an earlier scan saw too, and could not pair with a connection. */
  readonly #newUntilMs = new WeakMap<HeldSocket, number>();
  readonly #scans = new CpuAllowance(SCAN_SHARE);

  constructor(sockets: Pick<Sockets, "scan" | "get">, inodes: Pick<Inodes, "of">) {
    this.#sockets = sockets;
    this.#inodes = inodes;
  }

  /** Gives nothing if the connection closes first, or is not the command's. */
  find(end: ClientEnd): Promise<Program | undefined> {
    // The kernel would give an earlier connection from this port to the new one's process.
    this.#searches.get(end.port)?.found(undefined);
    return new Promise((resolve) => {
      const search: Search = {
        ...end,
        found: (program) => {
          if (this.#searches.get(end.port) === search) this.#searches.delete(end.port);
          resolve(program);
        },
      };
      this.#searches.set(end.port, search);
      if (this.#burst.left > 0 && performance.now() < this.#burst.untilMs) void this.#lookUpSeen(search);
      else this.#enqueue(search);
    });
  }

  #enqueue(search: Search): void {
    this.#toScan.push(search);
    if (!this.#scanning) void this.#scan();
  }

  /** A scan for each connection of a burst would read the same descriptors again and again. */
  async #lookUpSeen(search: Search): Promise<void> {
    this.#burst = { left: this.#burst.left - 1, untilMs: performance.now() + BURST_MS };
    const inode = await this.#inodes.of(search).catch(failed(0));
    const socket = this.#sockets.get(inode);
    if (socket !== undefined) socket.state = "explained";
    if (socket !== undefined || inode === 0) return search.found(socket?.program);
    this.#burst.left = 0;
    this.#enqueue(search);
  }

  async #scan(): Promise<void> {
    this.#scanning = true;
    while (this.#toScan.length > 0) {
      const waitMs = this.#scans.waitMs();
      await (waitMs > 0 ? sleep(waitMs) : nextTurn());
      const count = this.#toScan.length;
      const scan = await this.#scans.spend(() => this.#sockets.scan()).catch(failed({ sockets: [], whole: false }));
      // After a wait, a client may have had its answer and gone.
      const isSure = scan.whole && waitMs === 0;
      const only = isSure && !this.#sawOutsider ? onlyHolder(scan.sockets) : undefined;
      // Node accepts one connection in each turn of its loop, so one of these sockets may be the next connection's.
      if (only !== undefined) await nextTurn();
      this.#pair(this.#toScan.splice(0, count), scan.sockets, isSure, only);
    }
    this.#scanning = false;
  }

  /**
   * Each new connection has a new socket in its client. If the command has enough new sockets, all in one process, and
   * no other is in doubt, the kernel need not be asked. That fails for a client outside the command.
   */
  #pair(searches: Search[], sockets: HeldSocket[], isSure: boolean, only: Program | undefined): void {
    const nowMs = performance.now();
    const isNew = (socket: HeldSocket): boolean => socket.state === "new" && !this.#newUntilMs.has(socket);
    const candidates = sockets.filter((socket) => isNew(socket) || nowMs < (this.#newUntilMs.get(socket) ?? 0));
    const program = candidates.length >= searches.length + this.#toScan.length ? only : undefined;
    for (const search of searches) {
      if (program === undefined) void this.#lookUp(search);
      else search.found(program);
    }

    const left = sockets.filter(isNew).length - searches.length - this.#toScan.length;
    if (left >= BURST_SOCKETS) this.#burst = { left, untilMs: nowMs + BURST_MS };

    // If the numbers agree, each of these sockets is a connection to the proxy, and cannot be taken for a later one.
    const agree = isSure && sockets.length === searches.length && this.#toScan.length === 0 && sockets.every(isNew);
    for (const socket of sockets.filter(isNew)) {
      if (agree) socket.state = "explained";
      else this.#newUntilMs.set(socket, program === undefined ? 0 : nowMs + CONNECT_MS);
    }
  }

  async #lookUp(search: Search): Promise<void> {
    const inode = await this.#inodes.of(search).catch(failed(0));
    const socket = this.#sockets.get(inode);
    if (socket !== undefined) socket.state = "explained";
    else if (inode !== 0) this.#sawOutsider = true;
    search.found(socket?.program);
  }
}

function onlyHolder(sockets: HeldSocket[]): Program | undefined {
  const program = sockets[0]?.program;
  return sockets.every((socket) => socket.program === program) ? program : undefined;
}

function failed<T>(instead: T): (error: unknown) => T {
  return (error) => {
    logBug(log, "finding a connection's process", error);
    return instead;
  };
}

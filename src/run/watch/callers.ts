// Finds the process at the other end of each connection to the proxy, while the connection goes on.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";
import { canonicalHost } from "../../net/address.js";
import { addressIn } from "../../net/socket-table.js";
import type { SocketRow } from "../../net/socket-table.js";
import type { ClientEnd } from "../../proxy/client/listener.js";
import { Allowance } from "./poll.js";
import type { HeldSocket, Sockets } from "./sockets.js";
import type { Program } from "./tree.js";

const log = logger("run");

/** The most of the event loop's time that scans may take in the long run, and of a core that reading the table may. */
const SCAN_SHARE = 0.1;
const TABLE_SHARE = 0.5;
/** The most that is expected between the making of a socket and its connection, in a process with many threads. */
const CONNECT_MS = 100;

interface Search extends ClientEnd {
  found(program: Program | undefined): void;
}

export class Callers {
  readonly #sockets: Pick<Sockets, "scan" | "get">;
  readonly #readTable: () => AsyncIterable<SocketRow[]>;
  /** Each search is in one of these until it ends, in this order. */
  #toScan: Search[] = [];
  #toLookUp: Search[] = [];
  #lookingUp = new Map<number, Search>();
  #scanning: boolean = false;
  #reading: boolean = false;
  #sawOutsider: boolean = false;
  /** For those that an earlier scan saw too, and could not pair with a connection. */
  readonly #newUntilMs = new WeakMap<HeldSocket, number>();
  readonly #scans = new Allowance(SCAN_SHARE);
  readonly #reads = new Allowance(TABLE_SHARE);

  constructor(sockets: Pick<Sockets, "scan" | "get">, readTable: () => AsyncIterable<SocketRow[]>) {
    this.#sockets = sockets;
    this.#readTable = readTable;
  }

  /** Gives nothing if the connection closes first, or is not the command's. */
  find(end: ClientEnd): Promise<Program | undefined> {
    // The table would give an earlier connection from this port to the new one's process.
    for (const earlier of [...this.#toScan, ...this.#toLookUp, this.#lookingUp.get(end.port)]) {
      if (earlier?.port === end.port) earlier.found(undefined);
    }
    return new Promise((found) => {
      this.#toScan.push({ ...end, found });
      if (!this.#scanning) void this.#scan();
    });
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
      if (!this.#reading) void this.#lookUp();
    }
    this.#scanning = false;
  }

  /**
   * Each new connection has a new socket in its client. If the command has enough new sockets, all in one process, and
   * no other is in doubt, the table is not needed. That fails for a client outside the command.
   */
  #pair(searches: Search[], sockets: HeldSocket[], isSure: boolean, only: Program | undefined): void {
    const nowMs = performance.now();
    const isNew = (socket: HeldSocket): boolean => socket.state === "new" && !this.#newUntilMs.has(socket);
    const candidates = sockets.filter((socket) => isNew(socket) || nowMs < (this.#newUntilMs.get(socket) ?? 0));
    const program = candidates.length >= searches.length + this.#toScan.length ? only : undefined;
    if (program === undefined) this.#toLookUp.push(...searches);
    else for (const search of searches) search.found(program);

    // If the numbers agree, each of these sockets is a connection to the proxy, and cannot be taken for a later one.
    const agree = isSure && sockets.length === searches.length && this.#toScan.length === 0 && sockets.every(isNew);
    for (const socket of sockets.filter(isNew)) {
      if (agree) socket.state = "explained";
      else this.#newUntilMs.set(socket, program === undefined ? 0 : nowMs + CONNECT_MS);
    }
  }

  async #lookUp(): Promise<void> {
    this.#reading = true;
    while (this.#toLookUp.length > 0) {
      if (this.#reads.waitMs() > 0) await sleep(this.#reads.waitMs());
      this.#lookingUp = new Map(this.#toLookUp.splice(0).map((search) => [search.port, search]));
      await this.#reads.spend(() => this.#readUntilFound()).catch(failed(undefined));
      for (const search of this.#lookingUp.values()) search.found(undefined);
    }
    this.#reading = false;
  }

  async #readUntilFound(): Promise<void> {
    for await (const rows of this.#readTable()) {
      for (const { localPort, remotePort, remoteHex, inode } of rows) {
        const search = this.#lookingUp.get(localPort);
        if (search?.to.port !== remotePort || addressIn(remoteHex) !== canonicalHost(search.to.address)) continue;
        const socket = this.#sockets.get(inode);
        if (socket !== undefined) socket.state = "explained";
        else if (inode !== 0) this.#sawOutsider = true;
        this.#lookingUp.delete(localPort);
        search.found(socket?.program);
      }
      if (this.#lookingUp.size === 0) return;
    }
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

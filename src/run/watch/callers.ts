// Finds the process at the other end of each connection to the proxy, while the connection goes on.
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";
import { canonicalHost } from "../../net/address.js";
import { addressIn } from "../../net/socket-table.js";
import type { SocketRow } from "../../net/socket-table.js";
import type { ClientEnd } from "../../proxy/client/listener.js";
import { Allowance } from "./poll.js";
import type { HeldSocket, Scan, Sockets } from "./sockets.js";
import type { Program } from "./tree.js";

const log = logger("run");

/** The most of the event loop's time that scans may take in the long run, and of a core that reading the table may. */
const SCAN_SHARE = 0.1;
const TABLE_SHARE = 0.5;
const MAX_RESCANS = 16;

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
  /** Those that an earlier scan saw too, and could not pair with a connection. */
  readonly #inDoubt = new WeakSet<HeldSocket>();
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
    for (let rescans = 0; this.#toScan.length > 0;) {
      await (this.#scans.waitMs() > 0 ? sleep(this.#scans.waitMs()) : nextTurn());
      const count = this.#toScan.length;
      const scan = await this.#scans.spend(() => this.#sockets.scan()).catch(failed({ sockets: [], whole: false }));
      let program = this.#onlyCandidate(scan);
      // Node accepts one connection in each turn of its loop, so one of these sockets may be the next connection's.
      if (program !== undefined && (await nextTurn(true)) && this.#toScan.length > count) {
        if (++rescans < MAX_RESCANS) continue;
        program = undefined;
      }
      const fresh = scan.sockets.filter((socket) => socket.state === "new" && !this.#inDoubt.has(socket));
      const searches = this.#toScan.splice(0, count);
      rescans = 0;
      // If the numbers agree, each of these sockets is a connection to the proxy, and cannot be taken for a later one.
      const agree = scan.whole && fresh.length === count && (program !== undefined || scan.sockets.length === count);
      for (const socket of fresh) {
        if (agree) socket.state = "explained";
        else this.#inDoubt.add(socket);
      }
      if (program !== undefined && fresh.length >= count) for (const search of searches) search.found(program);
      else this.#toLookUp.push(...searches);
      if (!this.#reading) void this.#lookUp();
    }
    this.#scanning = false;
  }

  /**
   * Each new connection has a new socket in its client. If the command has enough new sockets, all in one
   * process, and no other is in doubt, the table is not needed. That fails for a client outside the command.
   */
  #onlyCandidate({ sockets, whole }: Scan): Program | undefined {
    const program = sockets[0]?.program;
    return whole && !this.#sawOutsider && sockets.every((socket) => socket.program === program) ? program : undefined;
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

function failed<T>(instead: T): (error: unknown) => T {
  return (error) => {
    logBug(log, "finding a connection's process", error);
    return instead;
  };
}

// The TCP connections that a command makes around the proxy. Python's preload tells of each of its own. Those of other
// programs are seen only if a sample finds them open.
import { lruCache } from "../../cache.js";
import type { Missed } from "../../codes.js";
import { canonicalHost, isThisHost } from "../../net/address.js";
import { hostPort } from "../../net/host-port.js";
import { addressIn } from "../../net/socket-table.js";
import type { SocketRow } from "../../net/socket-table.js";
import { METADATA_HOSTS } from "../environment/no-proxy.js";
import type { Note } from "./notes.js";
import type { HeldSocket } from "./sockets.js";

const DNS_PORT = 53;
const MAX_DIALS = 10_000;

export interface Bypass extends Pick<Missed, "sampled" | "excluded" | "protocol"> {
  /** What was dialled, and the same with the server's name where that is known. Both have the port. */
  address: string;
  host: string;
  program: string;
  /** Set if a sample saw it. */
  pid?: number;
}

type Dial = Extract<Note, { kind: "dial" }> & { made?: Extract<Note, { kind: "made" }> };

export interface MissOptions {
  /** Where a connection leads to the proxy. */
  ignoredPorts: number[];
  isCommands(inode: number): boolean;
  /** Once for each connection. */
  onBypass(bypass: Bypass): void;
}

export class Misses {
  readonly #options: MissOptions;
  /** Connections whose protocol may yet be told. Each is settled as it leaves. */
  readonly #dials = lruCache<string, Dial>(MAX_DIALS, { dispose: (dial) => this.#settle(dial) });
  /** Their sockets, which a sample must not count again. */
  readonly #told = lruCache<number, true>(MAX_DIALS);
  /** Connections to this machine, which count only if the server is not part of the command. */
  #local: { port: number; bypass: Bypass }[] = [];
  /** As the last table had them. */
  #othersPorts = new Set<number>();

  constructor(options: MissOptions) {
    this.#options = options;
  }

  get needsTable(): boolean {
    return this.#local.length > 0;
  }

  take(note: Exclude<Note, { kind: "step" }>): void {
    if (note.kind === "dial") {
      this.#told.set(note.inode, true);
      return void this.#dials.set(note.id, note);
    }
    const dial = this.#dials.get(note.id);
    if (dial !== undefined) [dial.made, dial.host] = [note, note.address || dial.host];
    if (note.protocol === "http" || note.protocol === "other") this.#dials.delete(note.id);
  }

  /** Gives up waiting for what the connections will send. */
  settleAll(): void {
    this.#dials.clear();
  }

  /** Returns a function that takes a table which is read after this call. `sockets` were seen before it. */
  expectTable(sockets: HeldSocket[]): (table: SocketRow[]) => void {
    const local = this.#local.splice(0);
    return (table) => {
      const { ignoredPorts, isCommands } = this.#options;
      const listeners = table.filter(({ remotePort }) => remotePort === 0);
      const listening = new Set(listeners.map(({ localPort }) => localPort));
      // A server that has gone since it was called was most likely the command's own.
      this.#othersPorts = new Set(listeners.flatMap(({ inode, localPort }) => (isCommands(inode) ? [] : localPort)));
      for (const { port, bypass } of local) if (this.#othersPorts.has(port)) this.#options.onBypass(bypass);

      const rows = new Map(table.map((row) => [row.inode, row]));
      for (const socket of sockets) {
        const row = rows.get(socket.inode);
        if (socket.state === "explained") continue;
        socket.state = row === undefined || ignoredPorts.includes(row.remotePort) ? "unexplained" : "explained";
        if (row === undefined || listening.has(row.localPort) || this.#told.has(socket.inode)) continue;
        const [host, port] = [addressIn(row.remoteHex), row.remotePort];
        const address = hostPort({ host, port });
        if (!this.#counts(host, port) || (isThisHost(host) && !this.#othersPorts.has(port))) continue;
        const { name, pid } = socket.program;
        this.#options.onBypass({ address, host: address, program: name, pid, sampled: true });
      }
    };
  }

  #settle({ host: dialled, port, program, made }: Dial): void {
    const host = canonicalHost(dialled);
    if (made === undefined || host === undefined || !this.#counts(host, port)) return;
    const named = hostPort({ host: canonicalHost(made.name) ?? host, port });
    const bypass = { address: hostPort({ host, port }), host: named, program, protocol: made.protocol };
    if (!(host === "localhost" || isThisHost(host)) || this.#othersPorts.has(port)) this.#options.onBypass(bypass);
    else if (this.#local.length < MAX_DIALS) this.#local.push({ port, bypass });
  }

  /** False for what is meant to go direct. */
  #counts(host: string, port: number): boolean {
    return (
      port > 0 && port !== DNS_PORT && !this.#options.ignoredPorts.includes(port) && !METADATA_HOSTS.includes(host)
    );
  }
}

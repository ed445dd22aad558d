// Finds the TCP connections that a command's processes hold at one moment, from /proc and off the event loop.
import fs from "node:fs";
import { promisify } from "node:util";
import { isThisHost } from "../../net/address.js";
import { hostPort } from "../../net/host-port.js";
import { addressIn, readSocketTable } from "../../net/socket-table.js";
import type { SocketRow } from "../../net/socket-table.js";
import { METADATA_HOSTS } from "../environment/no-proxy.js";

const [readFile, readdir, readlink] = [promisify(fs.readFile), promisify(fs.readdir), promisify(fs.readlink)];

const MAX_PROCESSES = 1000;
const DNS_PORT = 53;

export interface SamplerOptions {
  /** The command's. */
  pid: number;
  /** A process in the command's network, if that is not ours. */
  networkOf?: number;
  /** Where a connection leads to the proxy. */
  ignoredPorts: number[];
  /** Once for each connection. `host` is the address and the port. */
  onConnection(host: string, program: string): void;
}

export class Sampler {
  readonly #options: SamplerOptions;
  /** Kept between samples, since a process whose parent has ended can no longer be found from the command. */
  #processes: Set<number>;
  /** The sockets of the last sample, whoever holds them. */
  #known = new Set<number>();

  constructor(options: SamplerOptions) {
    this.#options = options;
    this.#processes = new Set([options.pid]);
  }

  async sample(): Promise<void> {
    const { networkOf, ignoredPorts, onConnection } = this.#options;
    const table = (await readSocketTable(networkOf)).filter(({ inode }) => inode !== 0);
    const listening = new Set(table.flatMap(({ localPort, remotePort }) => (remotePort === 0 ? localPort : [])));
    const fresh = table.filter(
      ({ inode, localPort, remotePort }) =>
        !this.#known.has(inode) && !listening.has(localPort) && ![DNS_PORT, ...ignoredPorts].includes(remotePort),
    );
    this.#known = new Set(table.map(({ inode }) => inode));
    // Going through the processes is the dear part.
    if (fresh.length === 0) return;

    const holders = await this.#holders();
    const ownPorts = new Set(table.flatMap(({ inode, localPort }) => (holders.has(inode) ? localPort : [])));
    for (const row of fresh) {
      const pid = holders.get(row.inode);
      const host = pid === undefined ? undefined : destinationOf(row, ownPorts);
      if (host === undefined) continue;
      // The command line would tell more, but may hold a password.
      const program = await readFile(`/proc/${pid}/comm`, "utf8").catch(() => "");
      onConnection(host, program.trim() || "a program");
    }
  }

  /** The command's sockets, each with a process that holds it. */
  async #holders(): Promise<Map<number, number>> {
    const holders = new Map<number, number>();
    const processes = new Set(this.#processes);
    // A set's iterator also visits what is added on the way.
    for (const pid of processes) {
      const threads = await entriesOf(`/proc/${pid}/task`, (thread) => readFile(`${thread}/children`, "latin1"));
      if (threads.length === 0) processes.delete(pid);
      for (const child of threads.join(" ").match(/\d+/g) ?? []) {
        if (processes.size < MAX_PROCESSES) processes.add(Number(child));
      }
      for (const target of await entriesOf(`/proc/${pid}/fd`, (entry) => readlink(entry))) {
        if (target.startsWith("socket:[")) holders.set(parseInt(target.slice("socket:[".length)), pid);
      }
    }
    this.#processes = processes;
    return holders;
  }
}

/** Undefined for what is meant to go direct: a call to a metadata service, or from one part of the command to another. */
function destinationOf({ remoteHex, remotePort }: SocketRow, ownPorts: Set<number>): string | undefined {
  const address = addressIn(remoteHex);
  if (METADATA_HOSTS.includes(address) || (ownPorts.has(remotePort) && isThisHost(address))) return undefined;
  return hostPort({ host: address, port: remotePort });
}

/** One at a time, since name look-ups share Node's few threads. What has gone meanwhile reads as empty. */
async function entriesOf(folder: string, read: (entry: string) => Promise<string>): Promise<string[]> {
  const texts: string[] = [];
  for (const name of await readdir(folder).catch(() => [])) texts.push(await read(`${folder}/${name}`).catch(() => ""));
  return texts;
}

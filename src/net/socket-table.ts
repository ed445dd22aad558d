// Linux's lists of the sockets in a network namespace (proc_net(5)).
import fs from "node:fs";
import os from "node:os";
import { promisify } from "node:util";
import { canonicalHost } from "./address.js";

export interface SocketRow {
  /** In the kernel's spelling, which `addressIn` reads. Most rows are never looked at that closely. */
  localHex: string;
  localPort: number;
  remoteHex: string;
  /** Zero for a socket that listens. */
  remotePort: number;
  /** Bytes have been written that the other end has not acknowledged. */
  unsent: boolean;
  /** Zero once no process holds the socket. */
  inode: number;
}

/** `fs/promises` would take milliseconds of every start to load. */
const readFile = promisify(fs.readFile);

const ROW = /^ *\d+: (\w+):(\w{4}) (\w+):(\w{4}) \w+ (\w+):\w+(?: +\S+){4} +(\d+)/gm;

/** For each table: the read under way, and the one that waits behind it for all who asked meanwhile. */
const reads = new Map<string, { reading: Promise<unknown>; next: Promise<SocketRow[]> | undefined }>();

/**
 * The table of the namespace that a process is in. It is read after this call, off the event loop, and never more than
 * once at a time. Empty on other systems.
 */
export function readSocketTable(pid: number | "self" = "self", protocol: "tcp" | "udp" = "tcp"): Promise<SocketRow[]> {
  const file = `/proc/${pid}/net/${protocol}`;
  const read = reads.get(file) ?? { reading: Promise.resolve(), next: undefined };
  reads.set(file, read);
  read.next ??= read.reading.then(async () => {
    read.next = undefined;
    const rows: SocketRow[] = [];
    for (const name of [file, `${file}6`]) {
      const text = await readFile(name, "latin1").catch(() => "");
      for (const [, localHex, local, remoteHex, remote, queued, inode] of text.matchAll(ROW)) {
        const [localPort, remotePort] = [parseInt(local!, 16), parseInt(remote!, 16)];
        rows.push({
          localHex: localHex!,
          localPort,
          remoteHex: remoteHex!,
          remotePort,
          unsent: parseInt(queued!, 16) > 0,
          inode: Number(inode),
        });
      }
    }
    return rows;
  });
  read.reading = read.next;
  return read.next;
}

/** The kernel prints each four bytes of an address as a number in the machine's own byte order. */
export function addressIn(hex: string): string {
  const bytes = Buffer.from(hex, "hex");
  if (os.endianness() === "LE") bytes.swap32();
  return bytes.length === 4 ? bytes.join(".") : canonicalHost(bytes.toString("hex").replace(/(.{4})(?!$)/g, "$1:"))!;
}

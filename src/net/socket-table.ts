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
const readv = promisify(fs.readv);

/**
 * The kernel gives at most a page for each read, and a busy event loop would be slow to ask for the next. `readv` goes on
 * to its next buffer for as long as each is filled, so these are smaller than a page.
 */
const PIECE_BYTES = 3072;
const PIECES = 64;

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
    for await (const part of socketRows(pid, protocol)) rows.push(...part);
    return rows;
  });
  read.reading = read.next;
  return read.next;
}

/** The same table in parts, IPv4 first, for a reader that may stop early. Even an empty one takes milliseconds. */
export async function* socketRows(pid: number | "self", protocol: "tcp" | "udp"): AsyncGenerator<SocketRow[]> {
  const buffer = Buffer.allocUnsafe(PIECES * PIECE_BYTES);
  const pieces = Array.from({ length: PIECES }, (_, n) => buffer.subarray(n * PIECE_BYTES, (n + 1) * PIECE_BYTES));
  for (const name of [protocol, `${protocol}6`]) {
    let fd: number | undefined;
    try {
      fd = fs.openSync(`/proc/${pid}/net/${name}`, "r");
      for (let rest = "", count; (count = (await readv(fd, pieces)).bytesRead) > 0;) {
        const text = rest + buffer.toString("latin1", 0, count);
        const end = text.lastIndexOf("\n") + 1;
        rest = text.slice(end);
        yield [...text.slice(0, end).matchAll(ROW)].map(rowOf);
      }
    } catch {
      // There is no such table.
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }
}

function rowOf([, localHex, local, remoteHex, remote, queued, inode]: RegExpMatchArray): SocketRow {
  return {
    localHex: localHex!,
    localPort: parseInt(local!, 16),
    remoteHex: remoteHex!,
    remotePort: parseInt(remote!, 16),
    unsent: parseInt(queued!, 16) > 0,
    inode: Number(inode),
  };
}

/** The kernel prints each four bytes of an address as a number in the machine's own byte order. */
export function addressIn(hex: string): string {
  const bytes = Buffer.from(hex, "hex");
  if (os.endianness() === "LE") bytes.swap32();
  return bytes.length === 4 ? bytes.join(".") : canonicalHost(bytes.toString("hex").replace(/(.{4})(?!$)/g, "$1:"))!;
}

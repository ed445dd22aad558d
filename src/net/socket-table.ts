// Linux's list of the TCP sockets in a network namespace (proc_net(5)).
import fs from "node:fs/promises";

export interface SocketRow {
  localPort: number;
  remotePort: number;
  /** Zero once no process holds the socket. */
  inode: number;
}

const ROW = /^ *\d+: \w+:(\w{4}) \w+:(\w{4})(?: +\S+){6} +(\d+)/gm;

/** The read under way, and the one that waits behind it for all who asked meanwhile. */
let reading: Promise<unknown> = Promise.resolve();
let next: Promise<SocketRow[]> | undefined;

/** Read after this call, off the event loop, and never more than once at a time. Empty on other systems. */
export function readSocketTable(): Promise<SocketRow[]> {
  next ??= reading.then(async () => {
    next = undefined;
    const rows: SocketRow[] = [];
    for (const name of ["tcp", "tcp6"]) {
      const text = await fs.readFile(`/proc/self/net/${name}`, "latin1").catch(() => "");
      for (const [, local, remote, inode] of text.matchAll(ROW)) {
        rows.push({ localPort: parseInt(local!, 16), remotePort: parseInt(remote!, 16), inode: Number(inode) });
      }
    }
    return rows;
  });
  reading = next;
  return next;
}

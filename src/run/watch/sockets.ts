// The network sockets that the command's processes hold. A descriptor gives only a socket's inode. Its addresses are in
// the kernel's table, which takes milliseconds to read, so that is read only for sockets that nothing else explains.
import { setImmediate as nextTurn } from "node:timers/promises";
import { lruCache } from "../../cache.js";
import { listProc, readLink, readProc } from "./proc.js";
import type { ProcessTree, Program } from "./tree.js";

/** Descriptors that are looked at before the event loop gets a turn: about a millisecond's work. */
const SLICE = 200;
const MAX_SOCKETS = 50_000;

export interface HeldSocket {
  inode: number;
  /** The oldest process that holds it. A child has its parent's sockets, at least until it runs its own program. */
  program: Program;
  /** `new` until the table has been asked about it. A UDP socket stays `unexplained`. */
  state: "new" | "unexplained" | "explained";
}

export interface Scan {
  /** Those that are open and not explained. */
  sockets: HeldSocket[];
  /** Every process was read, and with no turn of the event loop in between. */
  whole: boolean;
}

export class Sockets {
  readonly #tree: ProcessTree;
  /** Closed ones stay until there is no room: the table may be read before a socket closes, and used after. */
  readonly #known = lruCache<number, HeldSocket | "unix">(MAX_SOCKETS);

  constructor(tree: ProcessTree) {
    this.#tree = tree;
  }

  get(inode: number): HeldSocket | undefined {
    const socket = this.#known.get(inode);
    return socket === "unix" ? undefined : socket;
  }

  async scan(): Promise<Scan> {
    const sockets = new Set<HeldSocket>();
    let [whole, count] = [true, 0];
    for (const pid of this.#tree.list()) {
      const descriptors = listProc(`${pid}/fd`);
      if (descriptors === undefined) whole = false;
      let program: Program | undefined;
      for (const fd of descriptors ?? []) {
        if (++count % SLICE === 0) [whole, program] = [false, await nextTurn(undefined)];
        const target = readLink(`${pid}/fd/${fd}`);
        if (!target.startsWith("socket:[")) continue;
        const inode = parseInt(target.slice("socket:[".length));
        let socket = this.#known.get(inode);
        if (socket === undefined) {
          const info = readProc(`${pid}/fdinfo/${fd}`);
          // Only a Unix socket has this line. The descriptor may be another file's by now.
          if (info.includes("scm_fds") && info.includes(`\t${inode}\n`)) socket = "unix";
          else if ((program ??= this.#tree.programOf(pid))) socket = { inode, program, state: "new" };
          else whole = false;
          this.#known.set(inode, socket);
        }
        if (typeof socket === "object" && socket.state !== "explained") sockets.add(socket);
      }
    }
    return { sockets: [...sockets], whole };
  }
}

// Reads what the preloads note from inside the command's processes. They append lines to a file: that never makes them
// wait, leaves them no open descriptor, and is there to be read before any request that they send afterwards.
import fs from "node:fs";
import type { Missed } from "../../codes.js";
import { now } from "../../proxy/clock.js";
import { stepOf } from "./steps.js";

/** After this much has been read, a new file takes the name. */
const MAX_FILE_BYTES = 1 << 20;
const CHUNK_BYTES = 1 << 16;
const PROTOCOLS = ["http", "tls", "other"] as const;

export type Note =
  | { kind: "step"; image: string; atMs: number; step: string | undefined }
  /** A connection that is not to the proxy is about to be made. `inode` is 0 where sockets have none. */
  | { kind: "dial"; id: string; inode: number; program: string; host: string; port: number }
  /** It was made. `name` is the server's, from TLS or the Host header. Either it or `address` may be empty. */
  | { kind: "made"; id: string; protocol: Missed["protocol"]; name: string; address: string };

interface OpenFile {
  fd: number;
  offset: number;
}

export class Notes {
  readonly #path: string;
  readonly #onNote: (note: Note) => void;
  readonly #buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  /** The last one has the name. A process may still be writing to the one before it. */
  #files: OpenFile[] = [];
  #readMs: number = -Infinity;

  constructor(path: string, onNote: (note: Note) => void) {
    this.#path = path;
    this.#onNote = onNote;
    this.#attempt(() => this.#files.push({ fd: fs.openSync(path, "r"), offset: 0 }));
  }

  /** Hands over all that has been written so far. */
  read(): void {
    const startedMs = now();
    for (const file of this.#files) this.#drain(file);
    this.#readMs = startedMs;
    if ((this.#files.at(-1)?.offset ?? 0) < MAX_FILE_BYTES) return;
    this.#attempt(() => {
      const fd = fs.openSync(`${this.#path}.next`, "w+", 0o600);
      fs.renameSync(`${this.#path}.next`, this.#path);
      if (this.#files.push({ fd, offset: 0 }) > 2) fs.closeSync(this.#files.shift()!.fd);
    });
  }

  #drain(file: OpenFile): void {
    for (let count = CHUNK_BYTES; count === CHUNK_BYTES;) {
      count = fs.readSync(file.fd, this.#buffer, 0, CHUNK_BYTES, file.offset);
      const end = this.#buffer.subarray(0, count).lastIndexOf("\n") + 1;
      // No note fills a chunk.
      file.offset += end || (count === CHUNK_BYTES ? count : 0);
      for (const line of end === 0 ? [] : this.#buffer.toString("utf8", 0, end - 1).split("\n")) {
        const note = this.#parse(line.split("\t"));
        if (note !== undefined) this.#onNote(note);
      }
    }
  }

  #parse([kind, id = "", a = "", b = "", c = "", d = ""]: string[]): Note | undefined {
    if (kind === "step") return { kind, image: id, atMs: this.#moment(Number(a)), step: stepOf(b, c) };
    if (kind === "dial") return { kind, id, inode: Number(a), program: b, host: c, port: Number(d) };
    if (kind === "made") return { kind, id, protocol: PROTOCOLS.find((each) => each === a), name: b, address: c };
    return undefined;
  }

  /** From the system's monotonic clock to ours. If the process's clock is faked, it is as early as it can have been. */
  #moment(monotonicMs: number): number {
    const nowMs = now();
    const ms = monotonicMs - Number(process.hrtime.bigint()) / 1e6 + nowMs;
    return ms <= nowMs && ms > this.#readMs - 10_000 ? ms : this.#readMs;
  }

  /** The command may have removed the run's folder. */
  #attempt(action: () => void): void {
    try {
      action();
    } catch {
      // Its notes are lost then.
    }
  }
}

// A file that `run` or `report` was asked to write.
import fs from "node:fs";
import path from "node:path";
import { messageOf, UserError } from "../user-error.js";

const REMEDIES: Record<string, string> = {
  ENOENT: "its folder does not exist; create it or check the path",
  ENOTDIR: "its folder does not exist; create it or check the path",
  EACCES: "permission denied; choose another place",
  EROFS: "the file system is read-only; choose another place",
  ENOSPC: "the disk is full; choose another place",
  EISDIR: "it is a folder; name a file in it",
};

const BATCH_LENGTH = 65_536;

/** Opening these again would truncate a file that the shell has redirected them to. */
const OWN_DESCRIPTORS = new Map([
  ["/dev/stdout", 1],
  ["/dev/stderr", 2],
]);

/** `descriptor` is set for stdout and stderr. */
export function placeOf(file: string): { path: string; descriptor: number | undefined } {
  const resolved = file === "-" ? "/dev/stdout" : path.resolve(file);
  return { path: resolved, descriptor: OWN_DESCRIPTORS.get(resolved) };
}

export class OutputFile {
  readonly path: string;
  readonly descriptor: number | undefined;
  readonly #flag: string;

  /** Refuses a path that cannot be written, but leaves no trace: the command may be about to upload that folder. */
  constructor(flag: string, file: string) {
    this.#flag = flag;
    ({ path: this.path, descriptor: this.descriptor } = placeOf(file));
    if (this.descriptor !== undefined) return;
    this.#explaining(() => {
      const found = fs.statSync(this.path, { throwIfNoEntry: false });
      // Opening a named pipe would wait for its reader, and closing it would end that reader.
      if (found?.isFIFO()) return fs.accessSync(this.path, fs.constants.W_OK);
      fs.closeSync(fs.openSync(file, "a", 0o600));
      if (found === undefined) fs.unlinkSync(fs.realpathSync(this.path));
    });
  }

  /** Also by way of a link. */
  overwrites(other: string): boolean {
    if (this.descriptor !== undefined) return false;
    const [mine, theirs] = [this.path, other].map((file) => (fs.existsSync(file) ? fs.statSync(file) : undefined));
    return mine && theirs
      ? mine.isFile() && mine.ino === theirs.ino && mine.dev === theirs.dev
      : this.path === path.resolve(other);
  }

  /** It creates no file. */
  empty(): void {
    if (this.descriptor !== undefined) return;
    this.#explaining(() => fs.statSync(this.path, { throwIfNoEntry: false })?.isFile() && fs.truncateSync(this.path));
  }

  /** A new file is for this user alone: it tells what the command called. */
  open(): number {
    return this.descriptor ?? this.#explaining(() => fs.openSync(this.path, "w", 0o600));
  }

  async write(pieces: Iterable<string>): Promise<void> {
    const descriptor = this.open();
    if (this.descriptor !== undefined) {
      for (const text of inBatches(pieces)) await writeTo(descriptor === 1 ? process.stdout : process.stderr, text);
      return;
    }
    try {
      for (const text of inBatches(pieces)) this.#explaining(() => fs.writeFileSync(descriptor, text));
    } finally {
      fs.closeSync(descriptor);
    }
  }

  #explaining<T>(step: () => T): T {
    try {
      return step();
    } catch (error) {
      const cause = REMEDIES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error);
      throw new UserError(`cannot write ${this.path} for -${this.#flag}: ${cause}`);
    }
  }
}

function* inBatches(pieces: Iterable<string>): Iterable<string> {
  let batch = "";
  for (const piece of pieces) {
    if ((batch += piece).length < BATCH_LENGTH) continue;
    yield batch;
    batch = "";
  }
  yield batch;
}

/** Resolves when the text has left this process, or its reader has gone. */
export function writeTo(stream: NodeJS.WriteStream, text: string): Promise<void> {
  return new Promise((resolve) => stream.write(text, () => resolve()));
}

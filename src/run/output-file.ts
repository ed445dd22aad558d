// A file that `run` was asked to write.
import fs from "node:fs";
import path from "node:path";
import { messageOf, UserError } from "../user-error.js";

const REMEDIES: Record<string, string> = {
  ENOENT: "its folder does not exist; create it or check the path",
  ENOTDIR: "its folder does not exist; create it or check the path",
  EACCES: "permission denied; choose another place",
  EROFS: "the file system is read-only; choose another place",
  EISDIR: "it is a folder; name a file in it",
};

/** Opening these again would truncate a file that the shell has redirected them to. */
const OWN_DESCRIPTORS = new Map([
  ["/dev/stdout", 1],
  ["/dev/stderr", 2],
]);

export class OutputFile {
  readonly path: string;
  readonly #flag: string;

  /** Refuses a path that cannot be written, but leaves no trace: the command may be about to upload that folder. */
  constructor(flag: string, file: string) {
    this.#flag = flag;
    this.path = file === "-" ? "/dev/stdout" : path.resolve(file);
    if (this.isShared) return;
    this.#explaining(() => {
      const found = fs.statSync(this.path, { throwIfNoEntry: false });
      // Opening a named pipe would wait for its reader, and closing it would end that reader.
      if (found?.isFIFO()) return fs.accessSync(this.path, fs.constants.W_OK);
      fs.closeSync(fs.openSync(file, "a", 0o600));
      if (found === undefined) fs.unlinkSync(fs.realpathSync(this.path));
    });
  }

  /** Whether it is stdout or stderr. */
  get isShared(): boolean {
    return OWN_DESCRIPTORS.has(this.path);
  }

  /** A new file is for this user alone: it tells what the command called. */
  open(): number {
    return OWN_DESCRIPTORS.get(this.path) ?? this.#explaining(() => fs.openSync(this.path, "w", 0o600));
  }

  async write(pieces: Iterable<string>): Promise<void> {
    if (this.isShared) return writeTo(this.open() === 1 ? process.stdout : process.stderr, [...pieces].join(""));
    const descriptor = this.open();
    try {
      for (const piece of pieces) this.#explaining(() => fs.writeFileSync(descriptor, piece));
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

/** Resolves when the text has left this process, or its reader has gone. */
export function writeTo(stream: NodeJS.WriteStream, text: string): Promise<void> {
  return new Promise((resolve) => stream.write(text, () => resolve()));
}

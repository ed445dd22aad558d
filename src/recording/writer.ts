// Writes a run's events to a file as they come. Whatever goes wrong costs the recording, and nothing else.
import fs from "node:fs";
import path from "node:path";
import { makeFolder } from "../files/make-folder.js";
import { LineWriter } from "../log/line-writer.js";
import type { Event } from "../records/event.js";
import { jsonLine } from "../sinks/request-log.js";
import { shellWord } from "../text/shell.js";
import { messageOf } from "../user-error.js";
import { makeRoom, MAX_FOLDER_BYTES, newRecordingIn, recordingsFolder } from "./folder.js";

/** Older recordings make room for a growing one in steps of this. */
const STEP_BYTES = 16_000_000;
const FLUSH_MS = 5000;

const CAUSES: [code: RegExp, cause: string][] = [
  [/ENOSPC|EDQUOT/, "the disk is full"],
  [/EROFS/, "the file system is read-only"],
  [/EACCES|EPERM/, "permission denied"],
  [/ENOENT|ENOTDIR|EEXIST/, "its folder does not exist, and cannot be made"],
  [/EISDIR/, "it is a folder"],
  [/not being read/, "the disk cannot keep up"],
];

export class RecordingWriter {
  #file: string | undefined;
  #lines: LineWriter | undefined;
  #bytes = 0;
  #roomBytes = STEP_BYTES;
  #failure: string | undefined;
  #isFull = false;

  /** Without a file, it goes to the folder of the latest recordings. `descriptor` is that of stdout or stderr. */
  constructor(private readonly chosen?: { path: string; descriptor: number | undefined }) {}

  /** The words by which `report` finds the whole recording; undefined if it cannot. */
  get source(): string | undefined {
    if (this.#failure !== undefined || this.#isFull || this.chosen?.descriptor !== undefined) return undefined;
    if (this.chosen === undefined) return "";
    const relative = path.relative(".", this.chosen.path);
    return shellWord(/^[.-]/.test(relative) ? this.chosen.path : relative);
  }

  add(event: Event): void {
    if (this.#failure !== undefined || this.#isFull) return;
    const line = jsonLine(event);
    if (this.chosen === undefined) this.#grow(Buffer.byteLength(line));
    if (!this.#isFull) (this.#lines ??= this.#open())?.write(line);
  }

  /** Gives a sentence if the recording is not whole. */
  async close(): Promise<string | undefined> {
    await this.#lines?.flush(FLUSH_MS);
    if (this.#lines?.waitingLines) this.#fail("not being read");
    if (this.#failure !== undefined) await this.discard();
    else await this.#makeRoom(this.#bytes);
    if (this.#isFull) return "the recording stops at 256 MB; keep a whole one with -record=FILE";
    if (this.#failure === undefined) return undefined;
    const remedy = "choose another place with -record=FILE, or none with -record=none";
    return `cannot keep the recording${this.#file ? ` in ${this.#file}` : ""}: ${this.#failure}; ${remedy}`;
  }

  /** A file that the user named stays, with whatever it holds. */
  async discard(): Promise<void> {
    if (this.chosen === undefined && this.#lines) await fs.promises.rm(this.#file!, { force: true }).catch(() => {});
  }

  #open(): LineWriter | undefined {
    try {
      this.#file = this.chosen?.path ?? newRecordingIn(recordingsFolder());
      if (this.chosen === undefined) makeFolder(path.dirname(this.#file), 0o700);
      // Without O_NONBLOCK, a named pipe that has no reader would hold up the command.
      const { O_WRONLY, O_CREAT, O_TRUNC, O_EXCL, O_NONBLOCK = 0 } = fs.constants;
      const flags = O_WRONLY | O_CREAT | O_NONBLOCK | (this.chosen ? O_TRUNC : O_EXCL);
      const descriptor = this.chosen?.descriptor ?? fs.openSync(this.#file, flags, 0o600);
      return new LineWriter(descriptor, (_lines, cause) => this.#fail(cause));
    } catch (error) {
      return void this.#fail(messageOf(error));
    }
  }

  #grow(bytes: number): void {
    this.#isFull = this.#bytes + bytes > MAX_FOLDER_BYTES;
    if (this.#isFull || (this.#bytes += bytes) < this.#roomBytes) return;
    void this.#makeRoom((this.#roomBytes += STEP_BYTES));
  }

  async #makeRoom(bytes: number): Promise<void> {
    // The next run tries again.
    if (this.chosen === undefined && this.#file !== undefined) await makeRoom(this.#file, bytes).catch(() => {});
  }

  #fail(message: string): void {
    this.#failure ??= CAUSES.find(([code]) => code.test(message))?.[1] ?? message;
  }
}

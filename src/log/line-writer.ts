// Batches of whole lines on their way to a descriptor whose reader may be slow, stalled or gone.
import fs from "node:fs";
import { openDescriptor } from "./descriptor.js";
import type { Descriptor } from "./descriptor.js";

const MAX_QUEUED_BYTES = 4 * 1024 * 1024;
const BATCH_MS = 25;
const BATCH_BYTES = 128 * 1024;
/** The most that one UTF-16 unit takes in UTF-8. */
const MAX_UNIT_BYTES = 3;
const MAX_RETRY_MS = 100;
/** PIPE_BUF: a pipe takes this much whole or not at all, whoever else writes to it. */
const ATOMIC_BYTES = 4096;
const NEWLINE = 10;

/** For each place, the writer that has sent part of a line there. Others wait for the rest. */
const midLine = new Map<string, LineWriter>();
/** Writers with lines still to send, which get a last try when the process exits. */
const busy = new Set<LineWriter>();
process.on("exit", () => busy.forEach((writer) => writer.sendAtExit()));

function countLines(text: string | Buffer): number {
  let count = 0;
  for (let at = text.indexOf("\n"); at >= 0; at = text.indexOf("\n", at + 1)) count++;
  return count;
}

/** Never blocks or throws. Lines that do not fit in the queue, or that the descriptor refuses, are dropped. */
export class LineWriter {
  droppedLines = 0;
  readonly #target: Descriptor;
  readonly #onDrop: (lines: number, cause: string) => void;
  /** Lines leave the heap at once: as strings they would outlive collections, and keep request heads alive. */
  readonly #batch = Buffer.allocUnsafeSlow(BATCH_BYTES);
  #batchBytes = 0;
  #queue: Buffer[] = [];
  #queuedBytes = 0;
  #timer: NodeJS.Timeout | undefined;
  /** Zero unless the reader is behind. */
  #retryMs = 0;
  /** At most one write is on the thread pool, so that a stall leaves the other threads to DNS. */
  #onThreadPool = false;
  readonly #onIdle = new Set<() => void>();

  constructor(fd: number, onDrop: (lines: number, cause: string) => void) {
    this.#target = openDescriptor(fd);
    this.#onDrop = onDrop;
  }

  get full(): boolean {
    return this.#queuedBytes >= MAX_QUEUED_BYTES;
  }

  write(wholeLines: string): void {
    if (this.full) return this.#drop(countLines(wholeLines), "it is not being read");
    if (this.#timer === undefined) {
      busy.add(this);
      this.#timer = setTimeout(() => this.#send(), BATCH_MS);
    }
    if (this.#batchBytes + wholeLines.length * MAX_UNIT_BYTES <= BATCH_BYTES) {
      this.#batchBytes += this.#batch.write(wholeLines, this.#batchBytes);
      return;
    }
    this.#queuePending(wholeLines);
    if (this.#retryMs === 0) this.#send();
  }

  /** Resolves when all is written or dropped, or the time is up. */
  flush(timeoutMs: number): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => {
        clearTimeout(deadline);
        this.#onIdle.delete(done);
        resolve();
      };
      const deadline = setTimeout(done, timeoutMs);
      this.#onIdle.add(done);
      this.#send();
    });
  }

  /** Lines that were accepted and are not yet written in full. */
  get waitingLines(): number {
    return this.#queue.reduce(
      (sum, bytes) => sum + countLines(bytes),
      countLines(this.#batch.subarray(0, this.#batchBytes)),
    );
  }

  /** Closes the descriptor once all is written or dropped. Nothing may be written afterwards. */
  close(onClosed: () => void): void {
    this.#onIdle.add(() => {
      if (midLine.get(this.#target.place) === this) midLine.delete(this.#target.place);
      fs.close(this.#target.fd, () => {});
      this.#queue = [];
      onClosed();
    });
    this.#send();
  }

  sendAtExit(): void {
    this.#queuePending();
    if (!this.#onThreadPool && (this.#target.isFile || this.#target.makeNonBlocking())) this.#sendDirectly();
  }

  /** Queues the batch, with the lines that did not fit in it. */
  #queuePending(more = ""): void {
    if (this.#batchBytes + more.length === 0) return;
    // Not Buffer.from: a small slice of the shared pool would keep all of it alive during a stall.
    const bytes = Buffer.allocUnsafeSlow(this.#batchBytes + Buffer.byteLength(more));
    bytes.write(more, this.#batch.copy(bytes, 0, 0, this.#batchBytes));
    this.#batchBytes = 0;
    this.#queue.push(bytes);
    this.#queuedBytes += bytes.length;
  }

  #send(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#queuePending();
    if (this.#onThreadPool) return;
    if (this.#queue.length === 0) this.#rest();
    else if ((midLine.get(this.#target.place) ?? this) !== this) this.#retryLater();
    else if (this.#target.makeNonBlocking()) this.#sendDirectly();
    else this.#sendOnThreadPool();
  }

  #sendDirectly(): void {
    try {
      while (this.#queue.length > 0) this.#advance(fs.writeSync(this.#target.fd, this.#nextPiece()));
    } catch (error) {
      return this.#failed(error as NodeJS.ErrnoException);
    }
    this.#rest();
  }

  #sendOnThreadPool(): void {
    this.#onThreadPool = true;
    fs.write(this.#target.fd, this.#nextPiece(), (error, written) => {
      this.#onThreadPool = false;
      if (error) return this.#failed(error);
      this.#advance(written);
      if (this.#queue.length > 0 || this.#onIdle.size > 0) this.#send();
      else if (this.#batchBytes === 0) this.#rest();
    });
  }

  /** As many whole lines as can be written in one piece, and one at least. */
  #nextPiece(): Buffer {
    const bytes = this.#queue[0]!;
    if (this.#target.isFile || bytes.length <= ATOMIC_BYTES) return bytes;
    const end = bytes.lastIndexOf(NEWLINE, ATOMIC_BYTES - 1) + 1 || bytes.indexOf(NEWLINE) + 1 || bytes.length;
    return bytes.subarray(0, end);
  }

  #advance(written: number): void {
    const bytes = this.#queue[0]!;
    this.#queuedBytes -= written;
    this.#retryMs = 0;
    if (written === bytes.length) this.#queue.shift();
    else this.#queue[0] = bytes.subarray(written);
    if (written === bytes.length || bytes[written - 1] === NEWLINE) midLine.delete(this.#target.place);
    else midLine.set(this.#target.place, this);
  }

  #failed(error: NodeJS.ErrnoException): void {
    if (error.code === "EAGAIN") return this.#retryLater();
    // The next batch tries again, since a disk can be cleared. It first completes the line that was cut.
    this.#queuePending();
    const first = this.#queue[0]!;
    const cut = midLine.get(this.#target.place) === this;
    const lost = this.waitingLines - (cut ? 1 : 0);
    this.#queue = cut ? [first.subarray(0, first.indexOf(NEWLINE) + 1)] : [];
    this.#queuedBytes = this.#queue[0]?.length ?? 0;
    this.#retryMs = 0;
    this.#rest();
    if (lost > 0) this.#drop(lost, error.code === "EPIPE" ? "its reader has closed it" : error.message);
  }

  #retryLater(): void {
    clearTimeout(this.#timer);
    this.#retryMs = Math.min(this.#retryMs * 2 || 1, MAX_RETRY_MS);
    this.#timer = setTimeout(() => this.#send(), this.#retryMs).unref();
  }

  #rest(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    busy.delete(this);
    for (const done of this.#onIdle) done();
    this.#onIdle.clear();
  }

  #drop(lines: number, cause: string): void {
    this.droppedLines += lines;
    this.#onDrop(lines, cause);
  }
}

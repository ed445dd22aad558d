// Orders the work of one turn of the event loop: read every socket that is ready, then write, then observe. Bytes are
// timed sooner that way, and each kind of work runs back to back with warm caches, which saves about a tenth of the CPU
// under load. A lone connection waits for nothing, since its turn ends at once.
import type { Duplex } from "node:stream";
import type { Exchange, Failure } from "../../exchange.js";
import { logBug } from "../../log/bug.js";
import { logger } from "../../log/logger.js";
import type { Observer } from "../../observe/observer.js";

const log = logger("relay");

/** Chunks that may wait, of 64 KiB at most. */
const MAX_WAITING = 64;

interface WaitingChunk {
  observer: Observer;
  fromClient: boolean;
  chunk: Buffer;
  nowMs: number;
}

/** One for each proxy. What throws is logged, and costs no other connection its write. */
export class WriteBatch {
  #corked: Duplex[] = [];
  #waiting: WaitingChunk[] = [];
  #scheduled: boolean = false;
  #flushing: boolean = false;

  write(socket: Duplex, chunk: Buffer): void {
    if (socket.writableCorked === 0) {
      socket.cork();
      this.#corked.push(socket);
      this.#schedule();
    }
    socket.write(chunk);
  }

  observe(waiting: WaitingChunk): void {
    if (this.#waiting.push(waiting) < MAX_WAITING) this.#schedule();
    else this.flush();
  }

  flush(): void {
    if (this.#flushing || this.#corked.length + this.#waiting.length === 0) return;
    const sockets = this.#corked;
    const chunks = this.#waiting;
    this.#corked = [];
    this.#waiting = [];
    this.#flushing = true;
    for (const socket of sockets) {
      try {
        socket.uncork();
      } catch (error) {
        logBug(log, "a write", error);
        socket.destroy(error as Error);
      }
    }
    for (const { observer, fromClient, chunk, nowMs } of chunks) {
      try {
        if (fromClient) observer.fromClient(chunk, nowMs);
        else observer.fromOrigin(chunk, nowMs);
      } catch (error) {
        logBug(log, "an observer", error);
      }
    }
    this.#flushing = false;
  }

  #schedule(): void {
    if (!this.#scheduled) setImmediate(this.#endTurn);
    this.#scheduled = true;
  }

  readonly #endTurn = (): void => {
    this.#scheduled = false;
    this.flush();
  };
}

/** Whatever asks about the observer's state flushes first, so the delay cannot be seen. Chunks must not be reused. */
export class DeferredObserver implements Observer {
  readonly #observer: Observer;
  readonly #batch: WriteBatch;

  constructor(observer: Observer, batch: WriteBatch) {
    this.#observer = observer;
    this.#batch = batch;
  }

  fromClient(chunk: Buffer, nowMs: number): void {
    this.#batch.observe({ observer: this.#observer, fromClient: true, chunk, nowMs });
  }

  fromOrigin(chunk: Buffer, nowMs: number): void {
    this.#batch.observe({ observer: this.#observer, fromClient: false, chunk, nowMs });
  }

  originEnded(nowMs: number): void {
    this.#current.originEnded(nowMs);
  }

  cutOff(failure: Failure, nowMs: number): void {
    this.#current.cutOff(failure, nowMs);
  }

  close(failure: Failure, nowMs: number): void {
    this.#current.close(failure, nowMs);
  }

  open(nowMs: number): Exchange[] {
    return this.#current.open(nowMs);
  }

  get pending(): number {
    return this.#current.pending;
  }

  get waitingFor(): Observer["waitingFor"] {
    return this.#current.waitingFor;
  }

  get following(): boolean {
    return this.#current.following;
  }

  tunnelBytes(): ReturnType<Observer["tunnelBytes"]> {
    return this.#current.tunnelBytes();
  }

  get #current(): Observer {
    this.#batch.flush();
    return this.#observer;
  }
}

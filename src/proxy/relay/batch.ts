// Orders the work of one turn of the event loop: read every socket that is ready, then write, then observe. Bytes are
// timed sooner that way, and each kind of work runs back to back with warm caches, which saves about a tenth of the CPU under
// load. A lone connection waits for nothing, since its turn ends at once.
import type { Duplex } from "node:stream";
import type { Failure } from "../../exchange.js";
import type { Observer } from "../../observe/observer.js";

/** Chunks that may wait, of 64 KiB at most. */
const MAX_WAITING = 64;

interface Sighting {
  observer: Observer;
  fromClient: boolean;
  chunk: Buffer;
  nowMs: number;
}

let corked: Duplex[] = [];
let sightings: Sighting[] = [];
let scheduled = false;
let catchingUp = false;

export function writeThisTurn(socket: Duplex, chunk: Buffer): void {
  if (socket.writableCorked === 0) {
    socket.cork();
    corked.push(socket);
    schedule();
  }
  socket.write(chunk);
}

function observeThisTurn(sighting: Sighting): void {
  if (sightings.push(sighting) < MAX_WAITING) schedule();
  else catchUp();
}

function schedule(): void {
  if (!scheduled) setImmediate(endTurn);
  scheduled = true;
}

function endTurn(): void {
  scheduled = false;
  catchUp();
}

function catchUp(): void {
  if (catchingUp || corked.length + sightings.length === 0) return;
  const sockets = corked;
  const seen = sightings;
  corked = [];
  sightings = [];
  catchingUp = true;
  for (const socket of sockets) socket.uncork();
  for (const { observer, fromClient, chunk, nowMs } of seen) {
    if (fromClient) observer.fromClient(chunk, nowMs);
    else observer.fromOrigin(chunk, nowMs);
  }
  catchingUp = false;
}

/** Whatever asks about the observer's state catches up first, so the delay cannot be seen. Chunks must not be reused. */
export class DeferredObserver implements Observer {
  readonly #observer: Observer;

  constructor(observer: Observer) {
    this.#observer = observer;
  }

  fromClient(chunk: Buffer, nowMs: number): void {
    observeThisTurn({ observer: this.#observer, fromClient: true, chunk, nowMs });
  }

  fromOrigin(chunk: Buffer, nowMs: number): void {
    observeThisTurn({ observer: this.#observer, fromClient: false, chunk, nowMs });
  }

  originEnded(nowMs: number): void {
    this.#current.originEnded(nowMs);
  }

  close(failure: Failure, nowMs: number): void {
    this.#current.close(failure, nowMs);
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

  carried(): ReturnType<Observer["carried"]> {
    return this.#current.carried();
  }

  get #current(): Observer {
    catchUp();
    return this.#observer;
  }
}

// The admin port shares its event loop with traffic, so its answers are made in short slices. While there is
// traffic, they have rests between them.
import type { ServerResponse } from "node:http";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";

const SLICE_MS = 1;
const SLICE_CHARACTERS = 128 * 1024;
/** Rest for each millisecond of work: all viewers together get a tenth of the time. */
const REST_RATIO = 9;
/** Work that needs no rest after a quiet spell, so that a page's many small files come at once. */
const BURST_MS = 5;
/** A slice that seems longer than this was paused by the system or the collector, and is not charged for it. */
const MAX_CHARGE_MS = 5;

export class Pacer {
  private queue: Promise<unknown> = Promise.resolve();
  private restedAt = 0;

  constructor(private readonly hasTraffic: () => boolean) {}

  /** Runs `work` after the work that is already waiting, and after the rest which that has earned. */
  turn<Result>(work: () => Result): Promise<Result> {
    const result = this.queue.then(async () => {
      const rests = this.hasTraffic();
      await (rests ? sleep(Math.max(1, this.restedAt - performance.now())) : nextTurn());
      const start = performance.now();
      try {
        return work();
      } finally {
        const workedMs = rests ? Math.min(performance.now() - start, MAX_CHARGE_MS) : 0;
        this.restedAt = Math.max(this.restedAt, start - BURST_MS * REST_RATIO) + workedMs * (REST_RATIO + 1);
      }
    });
    this.queue = result.catch(() => {});
    return result;
  }

  /** Sends a body no faster than the viewer reads it. Resolves once all is written or the viewer has gone. */
  async send(response: ServerResponse, pieces: Iterable<string>): Promise<void> {
    const { socket } = response.req;
    const iterator = pieces[Symbol.iterator]();
    try {
      while (!socket.destroyed && !response.writableEnded) {
        await this.turn(() => writeSlice(response, iterator));
        if (response.writableNeedDrain && !socket.destroyed) await drainedOrClosed(response);
      }
    } finally {
      iterator.return?.();
    }
  }
}

function writeSlice(response: ServerResponse, pieces: Iterator<string>): void {
  const deadline = performance.now() + SLICE_MS;
  let text = "";
  do {
    const piece = pieces.next();
    if (piece.done) return void response.end(text);
    text += piece.value;
  } while (text.length < SLICE_CHARACTERS && performance.now() < deadline);
  // Node would put the system call off until the next tick, where its time is not counted.
  response.cork();
  response.write(text);
  response.uncork();
}

/** Watches the socket, because a pipelined response that is still waiting for it is never told of its close. */
function drainedOrClosed(response: ServerResponse): Promise<void> {
  const { socket } = response.req;
  return new Promise((resolve) => {
    const done = (): void => {
      response.off("drain", done);
      socket.off("close", done);
      resolve();
    };
    response.on("drain", done);
    socket.on("close", done);
  });
}

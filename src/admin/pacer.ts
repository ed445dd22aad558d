// The admin port shares its event loop with traffic, so its answers are made in short slices. While there is
// traffic, they have rests between them.
import type { ServerResponse } from "node:http";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { CpuAllowance } from "../cpu-allowance.js";

const SLICE_MS = 1;
const SLICE_CHARACTERS = 128 * 1024;

export class Pacer {
  private queue: Promise<unknown> = Promise.resolve();
  /** For all viewers together. The burst is for a page's small files; a longer pause would be the collector's doing. */
  private readonly allowance = new CpuAllowance(0.1, { burstMs: 5, maxPauseMs: 50 });

  constructor(private readonly hasTraffic: () => boolean) {}

  /** Runs `work` after the work that is already waiting, and after the rest which that has earned. */
  turn<Result>(work: () => Result): Promise<Result> {
    const result = this.queue.then(async () => {
      const rests = this.hasTraffic();
      await (rests ? sleep(Math.max(1, this.allowance.waitMs())) : nextTurn());
      const start = performance.now();
      try {
        return work();
      } finally {
        if (rests) this.allowance.charge(start);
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

import type { Duplex } from "node:stream";
import type { FailureError } from "./failure.js";

/** Closes the sockets that it is given when it closes itself. */
export interface SocketOwner {
  own<Socket extends Duplex>(socket: Socket): Socket;
}

export interface Step<T> {
  timeoutMs: number;
  /** The error for a step that timed out, met a socket error, or (with neither) saw the socket end. */
  fail(cause: NodeJS.ErrnoException | "timeout" | undefined): FailureError;
  /** Adds the listeners that finish the step, and returns a function that removes them. */
  start(done: (value: T) => void): () => void;
}

/** Runs one step of a connection's set-up on a socket. However it ends, no listener or timer of it is left. */
export function step<T>(socket: Duplex, { timeoutMs, fail, start }: Step<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    if (socket.destroyed) return reject(fail(socket.errored ?? undefined));
    const finish = (): void => {
      clearTimeout(timer);
      socket.off("error", failed).off("end", ended).off("close", ended);
      stop();
    };
    const failed = (cause: Error | "timeout" | undefined): void => {
      finish();
      reject(fail(cause));
    };
    const ended = (): void => failed(undefined);
    const timer = setTimeout(failed, timeoutMs, "timeout");
    socket.on("error", failed).on("end", ended).on("close", ended);
    const stop = start((value) => {
      finish();
      resolve(value);
    });
  });
}

/** A `start` for steps that end with one event. */
export function onEvent(socket: Duplex, event: string): Step<void>["start"] {
  return (done) => {
    socket.on(event, done);
    return () => socket.off(event, done);
  };
}

import net from "node:net";
import type { Duplex } from "node:stream";
import type { Failure } from "../../exchange.js";
import { originFailure } from "../failure.js";
import { keepReadingAfterWriteError } from "../node/early-answer.js";
import { hasLostPeer } from "../node/silent-faults.js";
import { reset } from "../node/teardown.js";
import type { OriginLink } from "../origin/dial.js";
import type { WriteBatch } from "./batch.js";

/** A relay's connection to the origin, and what has crossed it. */
export class OriginSide {
  readonly socket: Duplex;
  readonly #tcp: net.Socket | undefined;
  readonly #batch: WriteBatch;
  /** A write has failed. The socket stays open for an answer that the origin may have sent first. */
  writeFailure: Failure | undefined;
  chunksSent: number = 0;
  chunksReceived: number = 0;
  /** `chunksSent` at the latest chunk received; Infinity once write errors are being absorbed. */
  #sentBeforeAnswer: number = 0;

  constructor({ socket, tcp }: OriginLink, batch: WriteBatch) {
    this.socket = socket;
    this.#tcp = tcp;
    this.#batch = batch;
  }

  get writable(): boolean {
    return this.socket.writable && this.writeFailure === undefined;
  }

  /** False if the origin can no longer be written to. */
  write(chunk: Buffer): boolean {
    // Only a write that follows another, with no answer between, can run into an early answer.
    if (++this.chunksSent - this.#sentBeforeAnswer === 2) {
      this.#sentBeforeAnswer = Infinity;
      keepReadingAfterWriteError(this.socket, (error) => (this.writeFailure ??= originFailure(error)));
    }
    if (!this.writable) return false;
    this.#batch.write(this.socket, chunk);
    return true;
  }

  noteChunk(): void {
    this.chunksReceived++;
    this.#sentBeforeAnswer = Math.max(this.#sentBeforeAnswer, this.chunksSent);
  }

  /** Passes on the end of the client's stream. */
  end(): void {
    if (this.writeFailure === undefined) this.socket.end();
    else if (this.socket.readableEnded) this.socket.destroy();
  }

  /** libuv reports a reset that comes right behind data as an end, which could make a cut body look complete. */
  endWasReset(): boolean {
    return this.socket instanceof net.Socket && this.socket.writable && hasLostPeer(this.socket);
  }

  close(withReset: boolean): void {
    if (withReset && this.#tcp !== undefined) reset(this.socket, this.#tcp);
    this.socket.destroy();
  }
}

import type { Observer } from "./observer.js";

export type TunnelBytes = NonNullable<ReturnType<Observer["tunnelBytes"]>>;

/** Counts bytes that are not HTTP. */
export class TunnelCounter implements Observer {
  readonly pending = 0;
  readonly waitingFor = "nothing";
  readonly following = false;
  readonly #bytes: TunnelBytes;

  constructor(soFar: TunnelBytes) {
    this.#bytes = soFar;
  }

  fromClient(chunk: Buffer): void {
    this.#bytes.sentBytes += chunk.length;
  }

  fromOrigin(chunk: Buffer): void {
    this.#bytes.receivedBytes += chunk.length;
  }

  originEnded(): void {}

  cutOff(): void {}

  close(): void {}

  open(): [] {
    return [];
  }

  tunnelBytes(): TunnelBytes {
    return { ...this.#bytes };
  }
}

import type { Observer } from "./observer.js";

export type Carried = NonNullable<ReturnType<Observer["carried"]>>;

/** Counts bytes that are not HTTP. */
export class Carrier implements Observer {
  readonly pending = 0;
  readonly waitingFor = "nothing";
  readonly following = false;
  readonly #carried: Carried;

  constructor(soFar: Carried) {
    this.#carried = soFar;
  }

  fromClient(chunk: Buffer): void {
    this.#carried.sentBytes += chunk.length;
  }

  fromOrigin(chunk: Buffer): void {
    this.#carried.receivedBytes += chunk.length;
  }

  originEnded(): void {}

  close(): void {}

  open(): [] {
    return [];
  }

  carried(): Carried {
    return { ...this.#carried };
  }
}

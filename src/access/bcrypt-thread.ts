// bcrypt is slow by design, so it runs on a thread of its own and can take one core at most.
import { once } from "node:events";
import { createRequire } from "node:module";
import type { Worker } from "node:worker_threads";

/** Logins come in bursts, and a thread holds megabytes. */
const IDLE_MS = 30_000;

const PROGRAM = `
  const { parentPort, workerData: library } = require("node:worker_threads");
  const { compareSync } = require(library);
  parentPort.on("message", ({ password, hash }) => parentPort.postMessage(compareSync(password, hash)));
`;

/** The thread starts when it is needed and ends when it is idle. It never keeps an idle process alive. */
export class BcryptThread {
  #worker: Worker | undefined;
  #idleTimer: NodeJS.Timeout | undefined;

  /** One call at a time. Rejects if the thread fails; the next call starts another. */
  async compare(password: string, hash: string): Promise<boolean> {
    clearTimeout(this.#idleTimer);
    const worker = (this.#worker ??= this.#start());
    worker.postMessage({ password, hash });
    const [matches] = (await once(worker, "message")) as [boolean];
    this.#idleTimer = setTimeout(() => this.stop(), IDLE_MS).unref();
    return matches;
  }

  /** Only between calls of `compare`. */
  stop(): void {
    clearTimeout(this.#idleTimer);
    void this.#worker?.terminate();
    this.#worker = undefined;
  }

  #start(): Worker {
    const library = createRequire(import.meta.url).resolve("bcryptjs");
    // The flags and NODE_OPTIONS of a program that embeds the proxy are not meant for this thread.
    const threads = process.getBuiltinModule("node:worker_threads");
    const worker = new threads.Worker(PROGRAM, { eval: true, workerData: library, execArgv: [], env: {} });
    worker.unref();
    return worker.on("error", () => {
      if (this.#worker === worker) this.#worker = undefined;
    });
  }
}

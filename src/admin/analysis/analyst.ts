// Has the history analysed in a thread. An analysis ends with one long step, which would hold up traffic and add to its times.
import { once } from "node:events";
import path from "node:path";
import { Worker } from "node:worker_threads";
import type { History } from "../history.js";
import type { News, Question, Task } from "./answers.js";

/** The thread holds a copy of the records, so it is ended when nobody has asked for this long. */
const IDLE_MS = 30_000;
// By way of the package's root, so that this finds the built file from src/ as well as from dist/.
const THREAD = path.join(import.meta.dirname, "../../../dist/admin/analysis/thread.js");
/** The flags and NODE_OPTIONS of a program that embeds the proxy are not meant for the thread. */
const OWN_SETTINGS = { execArgv: [], env: {} };

export class Analyst {
  /** With the newest id that it has of each history. */
  #thread: { worker: Worker; has: Map<History, number> } | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #idle: NodeJS.Timeout | undefined;

  /** `others` has the events that are no request. */
  constructor(
    private readonly requests: History,
    private readonly others: History,
  ) {}

  /** Resolves to JSON. Questions are answered one at a time. */
  ask(question: Question): Promise<string> {
    const answer = this.#queue.then(() => this.#answer(question));
    this.#queue = answer.catch(() => this.rest());
    return answer;
  }

  /** A later question starts another thread. */
  rest(): void {
    clearTimeout(this.#idle);
    void this.#thread?.worker.terminate();
    this.#thread = undefined;
  }

  async #answer(question: Question): Promise<string> {
    clearTimeout(this.#idle);
    const { worker, has } = (this.#thread ??= { worker: new Worker(THREAD, OWN_SETTINGS), has: new Map() });
    const newsOf = (history: History): News => {
      const lines = history.entries(has.get(history)).map(({ line }) => line);
      has.set(history, history.newestId);
      return { lines, newestId: history.newestId, length: history.length, hasDropped: history.hasDropped };
    };
    const answered = once(worker, "message");
    worker.postMessage({ question, requests: newsOf(this.requests), others: newsOf(this.others) } satisfies Task, []);
    worker.unref();
    const [json] = (await answered) as [string];
    this.#idle = setTimeout(() => this.rest(), IDLE_MS).unref();
    return json;
  }
}

// A worker's outlet: it sends results to the primary in batches.
import type { AttemptNews } from "../../cloud/attempts.js";
import type { LogRecord } from "../../log/logger.js";
import type { Delta } from "../../metrics/delta.js";
import type { KeptRecord } from "../../records/record.js";
import type { ToPrimary, Results } from "./messages.js";
import type { Outlet } from "../pipeline.js";

const BATCH_DELAY_MS = 20;
/** While the primary takes nothing, text is dropped past these bounds. Counts, which are far smaller, are kept longest. */
const MAX_LINE_BYTES = 4 * 1024 * 1024;
const MAX_RECORDS = 2000;
const MAX_DIAGNOSTICS = 10_000;
const MAX_DELTAS = 1000;
const MAX_ATTEMPTS = 10_000;

function noResults(): Results {
  return {
    type: "results",
    deltas: [],
    lines: "",
    records: [],
    diagnostics: [],
    attempts: [],
    droppedLines: 0,
    droppedDeltas: 0,
  };
}

export class Uplink implements Outlet {
  #results: Results = noResults();
  #timer: NodeJS.Timeout | undefined;
  #sending: Promise<void> | undefined;

  delta(delta: Delta): void {
    if (this.#results.deltas.length < MAX_DELTAS) this.#results.deltas.push(delta);
    else this.#results.droppedDeltas++;
    this.#sendSoon();
  }

  line(text: string): void {
    if (this.#results.lines.length < MAX_LINE_BYTES) this.#results.lines += text;
    else this.#results.droppedLines++;
    this.#sendSoon();
  }

  record(record: KeptRecord): void {
    if (this.#results.records.length < MAX_RECORDS) this.#results.records.push(record);
    this.#sendSoon();
  }

  diagnostic(record: LogRecord): void {
    if (this.#results.diagnostics.length < MAX_DIAGNOSTICS) this.#results.diagnostics.push(record);
    this.#sendSoon();
  }

  /** This cannot wait for the batch: it must reach the other workers before the retry has ended there. */
  attempt(news: AttemptNews): void {
    const { attempts } = this.#results;
    if (attempts.length === 0) setImmediate(() => void this.flush());
    if (attempts.length < MAX_ATTEMPTS) attempts.push(news);
  }

  /** Sends all that is gathered. One batch is under way at a time, so the channel's own queue cannot grow. */
  async flush(): Promise<void> {
    while (this.#sending !== undefined) await this.#sending;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const results = this.#results;
    this.#results = noResults();
    await (this.#sending = sendToPrimary(results).then(() => (this.#sending = undefined)));
  }

  #sendSoon(): void {
    this.#timer ??= setTimeout(() => void this.flush(), BATCH_DELAY_MS);
  }
}

/** Resolves once the message has left, or can no longer leave because the primary is gone. */
export function sendToPrimary(message: ToPrimary): Promise<void> {
  return new Promise((resolve) => process.send!(message, () => resolve()));
}

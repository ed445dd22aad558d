// A worker's outlet: it sends results to the primary in batches.
import type { AttemptUpdate } from "../../cloud/attempts.js";
import type { LogRecord } from "../../log/logger.js";
import type { ProxyMetricName } from "../../metrics/catalogue.js";
import type { Flow } from "../../metrics/tally.js";
import type { Event, TrafficRecord } from "../../records/event.js";
import type { Heads } from "../../records/heads.js";
import type { ToPrimary, Results } from "./messages.js";
import type { Outlet } from "../sinks.js";
import { RowPacker } from "./rows.js";

const BATCH_DELAY_MS = 20;
/** While the primary takes nothing, text is dropped past these bounds. Counts, which are far smaller, are kept longest. */
const MAX_LINE_BYTES = 4 * 1024 * 1024;
const MAX_HISTORY = 10_000;
const MAX_DIAGNOSTICS = 10_000;
const MAX_COUNTS = 1_000_000;
const MAX_ATTEMPTS = 10_000;

function noResults(): Omit<Results, "rows"> {
  const dropped = { lines: 0, counts: 0, history: 0 };
  return { type: "results", flows: [], counts: [], lines: "", history: [], diagnostics: [], attempts: [], dropped };
}

export class Uplink implements Outlet {
  #results = noResults();
  #rows = new RowPacker();
  #timer: NodeJS.Timeout | undefined;
  #sending: Promise<void> | undefined;

  add(record: TrafficRecord, id: string): void {
    if (this.#hasRoom("counts", this.#rows.length < MAX_COUNTS)) this.#rows.add(record, id);
  }

  addFlow(flow: Flow): void {
    const { flows } = this.#results;
    if (this.#hasRoom("counts", flows.length < MAX_COUNTS)) flows.push(flow);
  }

  count(name: ProxyMetricName): void {
    const { counts } = this.#results;
    if (this.#hasRoom("counts", counts.length < MAX_COUNTS)) counts.push(name);
  }

  line(text: string): void {
    if (this.#hasRoom("lines", this.#results.lines.length < MAX_LINE_BYTES)) this.#results.lines += text;
  }

  keep(event: Event, heads?: Heads): void {
    const { history } = this.#results;
    if (this.#hasRoom("history", history.length < MAX_HISTORY)) history.push([event, heads]);
  }

  diagnostic(record: LogRecord): void {
    if (this.#results.diagnostics.length < MAX_DIAGNOSTICS) this.#results.diagnostics.push(record);
    this.#sendSoon();
  }

  /** This cannot wait for the batch: it must reach the other workers before the retry has ended there. */
  attempt(news: AttemptUpdate): void {
    const { attempts } = this.#results;
    if (attempts.length === 0) setImmediate(() => void this.flush());
    if (attempts.length < MAX_ATTEMPTS) attempts.push(news);
  }

  /** Sends all that is gathered. One batch is under way at a time, so the channel's own queue cannot grow. */
  async flush(): Promise<void> {
    while (this.#sending !== undefined) await this.#sending;
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const results = { ...this.#results, rows: this.#rows.pack() };
    [this.#results, this.#rows] = [noResults(), new RowPacker()];
    await (this.#sending = sendToPrimary(results).then(() => (this.#sending = undefined)));
  }

  #hasRoom(kind: keyof Results["dropped"], room: boolean): boolean {
    if (!room) this.#results.dropped[kind]++;
    this.#sendSoon();
    return room;
  }

  #sendSoon(): void {
    this.#timer ??= setTimeout(() => void this.flush(), BATCH_DELAY_MS);
  }
}

/** Resolves once the message has left, or can no longer leave because the primary is gone. */
export function sendToPrimary(message: ToPrimary): Promise<void> {
  return new Promise((resolve) => process.send!(message, () => resolve()));
}

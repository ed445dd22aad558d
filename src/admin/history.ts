import { callName } from "../records/dimensions.js";
import type { DetailedRecord, Event, RequestRecord } from "../records/event.js";
import { keep } from "../records/keep.js";
import { withHeaders } from "../records/heads.js";
import type { Heads } from "../records/heads.js";
import { jsonLine } from "../sinks/request-log.js";
import { PackedQueue } from "./packed.js";
import type { Row } from "./wire.js";

/** A signed cloud call with its headers takes about half of this. */
const BYTES_PER_REQUEST = 4096;
const MIN_BYTES = 16 * 1024 * 1024;
const MAX_PATH_LENGTH = 256;
/** An entry is a JSON line, then the two heads with this between them. Their texts are printable, so none holds it. */
const BETWEEN_HEADS = "\0";

/** The latest requests, in the order in which they were recorded; bounded in count and in bytes. */
export class History {
  private readonly queue = new PackedQueue();
  private readonly maxBytes: number;
  // Ids start at the clock's microseconds, so a link from before a restart never shows another request.
  private readonly firstId = Date.now() * 1000;
  private next = this.firstId;

  constructor(private readonly size: number) {
    this.maxBytes = Math.max(MIN_BYTES, size * BYTES_PER_REQUEST);
  }

  get length(): number {
    return this.queue.length;
  }

  get hasDropped(): boolean {
    return this.oldestId > this.firstId;
  }

  get oldestId(): number {
    return this.next - this.queue.length;
  }

  get newestId(): number {
    return this.next - 1;
  }

  add(event: Event, heads?: Heads): void {
    const { queue } = this;
    queue.push(heads ? jsonLine(event) + heads.request + BETWEEN_HEADS + heads.response : jsonLine(event));
    this.next++;
    while (queue.length > this.size || queue.size > this.maxBytes) queue.dropOldest();
  }

  /** The JSON of each row that is now newer than `id`, made when it is reached. */
  rowsAfter(id: number): Iterable<string> {
    const entries = this.queue.copies(Math.max(0, id + 1 - this.oldestId));
    const firstId = this.next - entries.length;
    return lazily(entries, (entry, index) => JSON.stringify(toRow(firstId + index, recordIn(entry))));
  }

  /** What is held now. It can be read several times, and each event is made when it is reached. */
  events(): Iterable<Event> {
    const entries = this.queue.copies(0);
    return { [Symbol.iterator]: () => lazily(entries, recordIn)[Symbol.iterator]() };
  }

  /** The JSON of one whole record. */
  find(id: number): string | undefined {
    const position = id - this.oldestId;
    const [entry] = Number.isInteger(position) && position >= 0 ? this.queue.copies(position, position + 1) : [];
    return entry && JSON.stringify(detailsIn(entry));
  }

  /** The records held now, each made when it is reached. The empty tracking id selects those that have none. */
  records(trackingId: string | undefined): Iterable<DetailedRecord> {
    // An id that is long or unprintable was changed on its way into the record. No text in JSON holds a bare quote.
    const member = `"trackingId":${trackingId ? JSON.stringify(keep(trackingId)) : ""}`;
    const wanted = (entry: string): boolean =>
      entry.lastIndexOf(member, entry.indexOf("\n")) >= 0 === (trackingId !== "");
    const all = this.queue.copies(0);
    return lazily(trackingId === undefined ? all : all.filter(wanted), detailsIn);
  }
}

function* lazily<T>(entries: string[], make: (entry: string, index: number) => T): Iterable<T> {
  for (const [index, entry] of entries.entries()) yield make(entry, index);
}

function recordIn(entry: string): RequestRecord {
  return JSON.parse(entry.slice(0, entry.indexOf("\n"))) as RequestRecord;
}

function detailsIn(entry: string): DetailedRecord {
  const [request = "", response] = entry.slice(entry.indexOf("\n") + 1).split(BETWEEN_HEADS);
  return withHeaders(recordIn(entry), response === undefined ? undefined : { request, response });
}

function toRow(id: number, record: RequestRecord): Row {
  const { time: _time, series: _series, url, ...fields } = record;
  return { ...fields, id, operation: callName(record), path: pathOf(url) };
}

function pathOf(url: string): string {
  const start = url.indexOf("/", "https://".length);
  if (start < 0) return "";
  return url.length - start > MAX_PATH_LENGTH ? `${url.slice(start, start + MAX_PATH_LENGTH)}…` : url.slice(start);
}

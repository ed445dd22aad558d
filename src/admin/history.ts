import type { Event } from "../records/event.js";
import { withHeaders } from "../records/heads.js";
import type { Heads } from "../records/heads.js";
import { jsonLine } from "../sinks/request-log.js";
import { PackedQueue } from "./packed.js";
import type { RequestRow } from "./shared/wire.js";

/** A signed cloud call with its headers takes about half of this. */
const BYTES_PER_REQUEST = 4096;
const MIN_BYTES = 16 * 1024 * 1024;
/** An entry is a JSON line, then the two heads with this between them. Their texts are printable, so none holds it. */
const BETWEEN_HEADS = "\0";

/** One event of a history. It is parsed anew for each use. */
export class Entry {
  constructor(
    readonly id: number,
    private readonly text: string,
  ) {}

  /** The event's JSON. */
  get line(): string {
    return this.text.slice(0, this.text.indexOf("\n"));
  }

  /** The same with its id, which for a request makes a `RequestRow`. */
  get json(): string {
    return `{"id":${this.id},${this.line.slice(1)}`;
  }

  row(): RequestRow {
    return JSON.parse(this.json) as RequestRow;
  }

  withHeaders(): RequestRow {
    const [request = "", response] = this.text.slice(this.text.indexOf("\n") + 1).split(BETWEEN_HEADS);
    return withHeaders(this.row(), response === undefined ? undefined : { request, response }) as RequestRow;
  }

  /** The empty id is that of events which have none. No text in JSON holds a bare quote, so this need not parse. */
  hasTrackingId(id: string): boolean {
    const member = `"trackingId":${id && JSON.stringify(id)}`;
    return this.text.lastIndexOf(member, this.text.indexOf("\n")) >= 0 === (id !== "");
  }
}

/** The latest events, in the order in which they were recorded; bounded in count and in bytes. */
export class History {
  private readonly queue = new PackedQueue();
  private readonly maxBytes: number;
  private next: number;

  /** Ids start at the clock's microseconds, so a link from before a restart never shows another request. */
  constructor(
    private readonly size: number,
    private readonly firstId: number = Date.now() * 1000,
  ) {
    this.maxBytes = Math.max(MIN_BYTES, size * BYTES_PER_REQUEST);
    this.next = firstId;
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

  /** Those that are held now and are newer than `afterId`. Later changes to the history do not reach them. */
  entries(afterId: number = 0): Entry[] {
    const texts = this.queue.copies(Math.max(0, afterId + 1 - this.oldestId));
    return texts.map((text, index) => new Entry(this.next - texts.length + index, text));
  }

  find(id: number): Entry | undefined {
    const position = id - this.oldestId;
    const [text] = Number.isInteger(position) && position >= 0 ? this.queue.copies(position, position + 1) : [];
    return text === undefined ? undefined : new Entry(id, text);
  }
}

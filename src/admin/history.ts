import { printable } from "../text/printable.js";
import { expand, MAX_TEXT_LENGTH } from "../records/record.js";
import type { KeptRecord, RequestRecord } from "../records/record.js";
import { hasTrackingId, PackedQueue, unpack } from "./packed.js";
import type { Row } from "./wire.js";

/** A signed cloud call with its headers takes about half of this. */
const BYTES_PER_REQUEST = 4096;
const MIN_BYTES = 16 * 1024 * 1024;
const MAX_PATH_LENGTH = 256;

/** The latest requests, in the order in which they were recorded; bounded in count and in bytes. */
export class History {
  private readonly queue = new PackedQueue();
  private readonly maxBytes: number;
  // Ids start at the clock's microseconds, so a link from before a restart never shows another request.
  private next = Date.now() * 1000;

  constructor(private readonly size: number) {
    this.maxBytes = Math.max(MIN_BYTES, size * BYTES_PER_REQUEST);
  }

  get oldestId(): number {
    return this.next - this.queue.length;
  }

  get newestId(): number {
    return this.next - 1;
  }

  add(record: KeptRecord): void {
    const { queue } = this;
    queue.push(record);
    this.next++;
    while (queue.length > this.size || queue.size > this.maxBytes) queue.dropOldest();
  }

  /** The JSON of each row that is now newer than `id`, made when it is reached. */
  rowsAfter(id: number): Iterable<string> {
    const records = this.entriesAfter(id);
    const firstId = this.next - records.length;
    return lazily(records, (record, index) => JSON.stringify(toRow(firstId + index, record)));
  }

  /** The JSON of one whole record. */
  find(id: number): string | undefined {
    const position = id - this.oldestId;
    const [packed] = Number.isInteger(position) && position >= 0 ? this.queue.copies(position, position + 1) : [];
    return packed && JSON.stringify(expand(unpack(packed)));
  }

  /** The records held now, each made when it is reached. The empty tracking id selects those that have none. */
  records(trackingId: string | undefined): Iterable<RequestRecord> {
    // An id that is long or unprintable was changed on its way into the record.
    const wanted = hasTrackingId(printable(trackingId ?? "", MAX_TEXT_LENGTH));
    const all = this.entriesAfter(0);
    return lazily(trackingId === undefined ? all : all.filter(wanted), (record) => expand(record));
  }

  private entriesAfter(id: number): string[] {
    return this.queue.copies(Math.max(0, id + 1 - this.oldestId));
  }
}

function* lazily<T>(records: string[], make: (record: KeptRecord, index: number) => T): Iterable<T> {
  for (const [index, packed] of records.entries()) yield make(unpack(packed), index);
}

function toRow(id: number, record: KeptRecord): Row {
  return {
    id,
    startedAt: record.startedAt,
    trackingId: record.trackingId,
    host: record.host,
    operation: record.operation ? `${record.service} ${record.operation}` : (record.route ?? record.method),
    method: record.method,
    path: pathOf(record.url),
    status: record.status,
    grpcStatus: record.grpcStatus,
    error: record.error,
    failed: record.failed,
    retry: record.retry,
    throttled: record.throttled,
    providerError: record.providerError,
    requestId: record.requestId,
    modelApi: record.modelApi,
    model: record.model,
    inputTokens: record.inputTokens,
    cachedTokens: record.cachedTokens,
    outputTokens: record.outputTokens,
    firstChunkMs: record.firstChunkMs,
    newConnection: record.newConnection,
    requestBytes: record.requestBytes,
    responseBytes: record.responseBytes,
    dnsMs: record.dnsMs,
    connectMs: record.connectMs,
    tlsMs: record.tlsMs,
    sendMs: record.sendMs,
    waitMs: record.waitMs,
    receiveMs: record.receiveMs,
    durationMs: record.durationMs,
  };
}

function pathOf(url: string): string {
  const start = url.indexOf("/", "https://".length);
  if (start < 0) return "";
  return url.length - start > MAX_PATH_LENGTH ? `${url.slice(start, start + MAX_PATH_LENGTH)}…` : url.slice(start);
}

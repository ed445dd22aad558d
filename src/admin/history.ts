import { printable } from "../text/printable.js";
import { expand, MAX_TEXT_LENGTH } from "../records/record.js";
import type { KeptRecord, RequestRecord } from "../records/record.js";
import { hasTrackingId, PackedRecord, unpack } from "./packed.js";
import type { Row } from "./wire.js";

/** A signed cloud call with its headers takes about half of this. */
const BYTES_PER_REQUEST = 4096;
const MIN_BYTES = 16 * 1024 * 1024;
const MAX_PATH_LENGTH = 256;

/** The latest requests, in the order in which they were recorded; bounded in count and in bytes. */
export class History {
  private readonly ring: (PackedRecord | undefined)[];
  private readonly maxBytes: number;
  private bytes = 0;
  // Ids start at the clock's microseconds, so a link from before a restart never shows another request.
  private first = Date.now() * 1000;
  private next = this.first;

  constructor(size: number) {
    this.ring = Array.from({ length: size });
    this.maxBytes = Math.max(MIN_BYTES, size * BYTES_PER_REQUEST);
  }

  get oldestId(): number {
    return this.first;
  }

  get newestId(): number {
    return this.next - 1;
  }

  add(record: KeptRecord): void {
    const packed = (this.next - this.first === this.ring.length && this.dropOldest()) || new PackedRecord();
    packed.set(record);
    this.ring[this.next++ % this.ring.length] = packed;
    this.bytes += packed.size;
    while (this.bytes > this.maxBytes) this.dropOldest();
  }

  /** The JSON of each row that is now newer than `id`, made when it is reached. */
  rowsAfter(id: number): Iterable<string> {
    const records = this.entriesAfter(id);
    const firstId = this.next - records.length;
    return lazily(records, (record, index) => JSON.stringify(toRow(firstId + index, record)));
  }

  /** The JSON of one whole record. */
  find(id: number): string | undefined {
    const packed = id >= this.first && id < this.next ? this.ring[id % this.ring.length] : undefined;
    return packed && JSON.stringify(expand(unpack(packed.copy())));
  }

  /** The records held now, each made when it is reached. The empty tracking id selects those that have none. */
  records(trackingId: string | undefined): Iterable<RequestRecord> {
    // An id that is long or unprintable was changed on its way into the record.
    const wanted = hasTrackingId(printable(trackingId ?? "", MAX_TEXT_LENGTH));
    const all = this.entriesAfter(0);
    return lazily(trackingId === undefined ? all : all.filter(wanted), (record) => expand(record));
  }

  private entriesAfter(id: number): string[] {
    const count = Math.max(0, this.next - Math.max(id + 1, this.first));
    const start = (this.next - count) % this.ring.length;
    const wrapped = Math.max(0, start + count - this.ring.length);
    return this.ring
      .slice(start, start + count)
      .concat(this.ring.slice(0, wrapped))
      .map((packed) => packed!.copy());
  }

  private dropOldest(): PackedRecord {
    const slot = this.first++ % this.ring.length;
    const packed = this.ring[slot]!;
    this.bytes -= packed.size;
    this.ring[slot] = undefined;
    return packed;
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

import { printable } from "../text/printable.js";
import { MAX_TEXT_LENGTH } from "../records/record.js";
import type { RequestRecord } from "../records/record.js";
import type { Row } from "./wire.js";

/** A signed cloud call with its headers takes about half of this. */
const BYTES_PER_REQUEST = 4096;
const MIN_BYTES = 16 * 1024 * 1024;
const MAX_PATH_LENGTH = 256;

// All JSON text, which has an exact size, gives the collector nothing to trace, and goes to each viewer as it is.
interface Entry {
  trackingId: string;
  row: string;
  record: string;
  bytes: number;
}

/** The latest requests, in the order in which they were recorded; bounded in count and in bytes. */
export class History {
  private readonly ring: (Entry | undefined)[];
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

  add(request: RequestRecord): void {
    const trackingId = JSON.stringify(request.trackingId ?? "");
    const row = JSON.stringify(toRow(this.next, request));
    const record = JSON.stringify(request);
    const bytes = Buffer.byteLength(trackingId) + Buffer.byteLength(row) + Buffer.byteLength(record);

    if (this.next - this.first === this.ring.length) this.dropOldest();
    this.ring[this.next++ % this.ring.length] = { trackingId, row, record, bytes };
    this.bytes += bytes;
    while (this.bytes > this.maxBytes) this.dropOldest();
  }

  /** The JSON of each row that is newer than `id`. */
  rowsAfter(id: number): string[] {
    return this.entriesAfter(id).map((entry) => entry.row);
  }

  /** The JSON of one whole record. */
  find(id: number): string | undefined {
    return id >= this.first && id < this.next ? this.ring[id % this.ring.length]?.record : undefined;
  }

  /** The records held now, each parsed when it is reached. The empty tracking id selects those that have none. */
  records(trackingId: string | undefined): Iterable<RequestRecord> {
    // An id that is long or unprintable was changed on its way into the record.
    const wanted = JSON.stringify(printable(trackingId ?? "", MAX_TEXT_LENGTH));
    return parseEach(this.entriesAfter(0).filter((entry) => trackingId === undefined || entry.trackingId === wanted));
  }

  private entriesAfter(id: number): Entry[] {
    const count = Math.max(0, this.next - Math.max(id + 1, this.first));
    const start = (this.next - count) % this.ring.length;
    const wrapped = Math.max(0, start + count - this.ring.length);
    return this.ring.slice(start, start + count).concat(this.ring.slice(0, wrapped)) as Entry[];
  }

  private dropOldest(): void {
    const slot = this.first++ % this.ring.length;
    this.bytes -= this.ring[slot]?.bytes ?? 0;
    this.ring[slot] = undefined;
  }
}

function* parseEach(entries: Entry[]): Iterable<RequestRecord> {
  for (const entry of entries) yield JSON.parse(entry.record) as RequestRecord;
}

function toRow(id: number, record: RequestRecord): Row {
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

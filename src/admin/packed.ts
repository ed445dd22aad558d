// A kept record as bytes: its numbers as doubles, then its texts in UTF-8. The garbage collector pays for each object
// that outlives a request, in time and in memory, so a history writes each record over the one that it replaces.
import type { KeptRecord } from "../records/record.js";

type Field = keyof KeptRecord;

/** The tracking id is the first text, so that `hasTrackingId` can find it. */
const KINDS: Record<Field, "text" | "number" | "flag"> = {
  trackingId: "text",
  series: "text",
  protocol: "text",
  method: "text",
  host: "text",
  url: "text",
  error: "text",
  errorMessage: "text",
  phase: "text",
  provider: "text",
  service: "text",
  operation: "text",
  region: "text",
  route: "text",
  providerError: "text",
  requestId: "text",
  modelApi: "text",
  model: "text",
  requestHead: "text",
  responseHead: "text",
  startedAt: "number",
  connectionId: "number",
  status: "number",
  grpcStatus: "number",
  requestBytes: "number",
  responseBytes: "number",
  dnsMs: "number",
  connectMs: "number",
  tlsMs: "number",
  sendMs: "number",
  waitMs: "number",
  receiveMs: "number",
  durationMs: "number",
  inputTokens: "number",
  cachedTokens: "number",
  outputTokens: "number",
  firstChunkMs: "number",
  newConnection: "flag",
  failed: "flag",
  retry: "flag",
  throttled: "flag",
  usageUnread: "flag",
};
const FIELDS = Object.keys(KINDS) as Field[];
const TEXTS = FIELDS.filter((field) => KINDS[field] === "text");
const NUMBERS = FIELDS.filter((field) => KINDS[field] !== "text");
const TEXT_OFFSET = 8 * NUMBERS.length;
/** A record's texts are printable, so none holds these. A missing number is NaN. */
const END = "\0";
const MISSING = "\x01";

/** Buffers grow in steps, so that the next record mostly fits. */
const SIZE_STEP = 256;

export class PackedRecord {
  #bytes: Buffer<ArrayBuffer> = Buffer.alloc(0);
  #numbers: Float64Array = new Float64Array(0);
  #length: number = 0;

  /** The memory that it takes. */
  get size(): number {
    return this.#bytes.length;
  }

  set(record: KeptRecord): void {
    const text = TEXTS.map((field) => record[field] ?? MISSING).join(END);
    this.#length = TEXT_OFFSET + Buffer.byteLength(text);
    if (this.#length > this.size || this.size > 2 * this.#length + SIZE_STEP) {
      this.#bytes = Buffer.allocUnsafeSlow(Math.ceil(this.#length / SIZE_STEP) * SIZE_STEP);
      this.#numbers = new Float64Array(this.#bytes.buffer, 0, NUMBERS.length);
    }
    for (let index = 0; index < NUMBERS.length; index++) this.#numbers[index] = Number(record[NUMBERS[index]!]);
    this.#bytes.write(text, TEXT_OFFSET);
  }

  /** For `unpack`. A later `set` does not change it. */
  copy(): string {
    return this.#bytes.toString("latin1", 0, this.#length);
  }
}

export function unpack(copy: string): KeptRecord {
  const record: Partial<Record<Field, unknown>> = {};
  const bytes = Buffer.from(copy, "latin1");
  const texts = bytes.toString("utf8", TEXT_OFFSET).split(END);
  TEXTS.forEach((field, index) => (record[field] = texts[index] === MISSING ? undefined : texts[index]));
  // Buffer.from aligns to 8 bytes.
  new Float64Array(bytes.buffer, bytes.byteOffset, NUMBERS.length).forEach((value, index) => {
    const field = NUMBERS[index]!;
    record[field] = Number.isNaN(value) ? undefined : KINDS[field] === "flag" ? value === 1 : value;
  });
  return record as KeptRecord;
}

/** The empty id selects records that have none. */
export function hasTrackingId(trackingId: string): (copy: string) => boolean {
  const start = Buffer.from((trackingId || MISSING) + END).toString("latin1");
  return (copy) => copy.startsWith(start, TEXT_OFFSET);
}

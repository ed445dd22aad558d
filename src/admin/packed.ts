// A kept record as bytes: its numbers as doubles, then its texts in UTF-8. The garbage collector pays for each object
// that outlives a request, in time and in memory, so records are written one after another into pages that are reused.
import type { KeptRecord } from "../records/record.js";

type Field = keyof KeptRecord;

// Fields that are spelt out are read many times as fast as fields that a loop names.
/** The tracking id is first, so that `hasTrackingId` can find it. */
const textsOf = (r: KeptRecord): (string | undefined)[] => [
  r.trackingId,
  r.series,
  r.protocol,
  r.method,
  r.host,
  r.url,
  r.error,
  r.errorMessage,
  r.phase,
  r.provider,
  r.service,
  r.operation,
  r.region,
  r.route,
  r.providerError,
  r.requestId,
  r.modelApi,
  r.model,
  r.requestHead,
  r.responseHead,
];
const numbersOf = (r: KeptRecord): (number | undefined)[] => [
  r.startedAt,
  r.connectionId,
  r.status,
  r.grpcStatus,
  r.requestBytes,
  r.responseBytes,
  r.dnsMs,
  r.connectMs,
  r.tlsMs,
  r.sendMs,
  r.waitMs,
  r.receiveMs,
  r.durationMs,
  r.inputTokens,
  r.cachedTokens,
  r.outputTokens,
  r.firstChunkMs,
];
const flagsOf = (r: KeptRecord): (boolean | undefined)[] => [
  r.newConnection,
  r.failed,
  r.retry,
  r.throttled,
  r.usageUnread,
];

/** A record in which each field holds its own name. */
const NAMES = new Proxy({}, { get: (_, name) => name }) as KeptRecord;
const [TEXTS, NUMBERS, FLAGS] = [textsOf, numbersOf, flagsOf].map((of) => of(NAMES)) as [Field[], Field[], Field[]];
const TEXT_OFFSET = 8 * (NUMBERS.length + FLAGS.length);
/** A record's texts are printable, so none holds these. A missing number is NaN. */
const END = "\0";
const MISSING = "\x01";

/** Far more than a record takes. */
const PAGE_BYTES = 256 * 1024;

interface Page {
  bytes: Buffer;
  doubles: Float64Array;
  /** Where each record ends. The next starts at a multiple of 8. */
  ends: number[];
}

const startOf = ({ ends }: Page, index: number): number => (index === 0 ? 0 : (ends[index - 1]! + 7) & ~7);

/** Records in the order of their coming. */
export class PackedQueue {
  readonly #pages: Page[] = [];
  #spare: Page | undefined;
  /** Of the first page's records. */
  #dropped: number = 0;
  length: number = 0;
  /** The memory that its records take. */
  size: number = 0;

  push(record: KeptRecord): void {
    const text = textsOf(record)
      .map((value) => value ?? MISSING)
      .join(END);
    const page = this.#pageFor(text);
    const start = startOf(page, page.ends.length);
    let index = start / 8;
    for (const value of numbersOf(record)) page.doubles[index++] = value ?? NaN;
    for (const value of flagsOf(record)) page.doubles[index++] = value === undefined ? NaN : value ? 1 : 0;
    page.ends.push(start + TEXT_OFFSET + page.bytes.write(text, start + TEXT_OFFSET));
    this.length++;
  }

  dropOldest(): void {
    this.length--;
    if (++this.#dropped < this.#pages[0]!.ends.length) return;
    const page = this.#pages.shift()!;
    this.#dropped = page.ends.length = 0;
    this.size -= page.bytes.length;
    if (page.bytes.length === PAGE_BYTES) this.#spare = page;
  }

  /** For `unpack`. Later changes to the queue do not reach these. */
  copies(from: number, to: number = this.length): string[] {
    const copies: string[] = [];
    let before = -this.#dropped;
    for (const page of this.#pages) {
      const { bytes, ends } = page;
      for (let index = Math.max(0, from - before); index < Math.min(ends.length, to - before); index++) {
        copies.push(bytes.toString("latin1", startOf(page, index), ends[index]));
      }
      before += ends.length;
    }
    return copies;
  }

  #pageFor(text: string): Page {
    const last = this.#pages.at(-1);
    // A UTF-16 unit takes three bytes at most.
    if (last && startOf(last, last.ends.length) + TEXT_OFFSET + 3 * text.length <= last.bytes.length) return last;
    const needed = TEXT_OFFSET + Buffer.byteLength(text);
    let page = needed <= PAGE_BYTES ? this.#spare : undefined;
    this.#spare = undefined;
    if (page === undefined) {
      const bytes = Buffer.allocUnsafeSlow(Math.max(PAGE_BYTES, needed));
      page = { bytes, doubles: new Float64Array(bytes.buffer, 0, bytes.length >> 3), ends: [] };
    }
    this.#pages.push(page);
    this.size += page.bytes.length;
    return page;
  }
}

export function unpack(copy: string): KeptRecord {
  const record: Partial<Record<Field, unknown>> = {};
  const bytes = Buffer.from(copy, "latin1");
  const texts = bytes.toString("utf8", TEXT_OFFSET).split(END);
  TEXTS.forEach((field, index) => (record[field] = texts[index] === MISSING ? undefined : texts[index]));
  // Buffer.from aligns to 8 bytes.
  new Float64Array(bytes.buffer, bytes.byteOffset, TEXT_OFFSET / 8).forEach((value, index) => {
    const flag = FLAGS[index - NUMBERS.length];
    record[flag ?? NUMBERS[index]!] = Number.isNaN(value) ? undefined : flag ? value === 1 : value;
  });
  return record as KeptRecord;
}

/** The empty id selects records that have none. */
export function hasTrackingId(trackingId: string): (copy: string) => boolean {
  const start = Buffer.from((trackingId || MISSING) + END).toString("latin1");
  return (copy) => copy.startsWith(start, TEXT_OFFSET);
}

// The tables that HPACK's indexes refer to (RFC 7541, 2.3 and 4).

export type Field = readonly [name: string, value: string];

/** RFC 7541, appendix A. */
const STATIC_FIELDS: readonly Field[] = [
  [":authority", ""],
  [":method", "GET"],
  [":method", "POST"],
  [":path", "/"],
  [":path", "/index.html"],
  [":scheme", "http"],
  [":scheme", "https"],
  [":status", "200"],
  [":status", "204"],
  [":status", "206"],
  [":status", "304"],
  [":status", "400"],
  [":status", "404"],
  [":status", "500"],
  ["accept-charset", ""],
  ["accept-encoding", "gzip, deflate"],
  ["accept-language", ""],
  ["accept-ranges", ""],
  ["accept", ""],
  ["access-control-allow-origin", ""],
  ["age", ""],
  ["allow", ""],
  ["authorization", ""],
  ["cache-control", ""],
  ["content-disposition", ""],
  ["content-encoding", ""],
  ["content-language", ""],
  ["content-length", ""],
  ["content-location", ""],
  ["content-range", ""],
  ["content-type", ""],
  ["cookie", ""],
  ["date", ""],
  ["etag", ""],
  ["expect", ""],
  ["expires", ""],
  ["from", ""],
  ["host", ""],
  ["if-match", ""],
  ["if-modified-since", ""],
  ["if-none-match", ""],
  ["if-range", ""],
  ["if-unmodified-since", ""],
  ["last-modified", ""],
  ["link", ""],
  ["location", ""],
  ["max-forwards", ""],
  ["proxy-authenticate", ""],
  ["proxy-authorization", ""],
  ["range", ""],
  ["referer", ""],
  ["refresh", ""],
  ["retry-after", ""],
  ["server", ""],
  ["set-cookie", ""],
  ["strict-transport-security", ""],
  ["transfer-encoding", ""],
  ["user-agent", ""],
  ["vary", ""],
  ["via", ""],
  ["www-authenticate", ""],
];

/**
 * Four times what browsers allow. An encoder may ask for more, and is then followed for as long as it refers only to
 * the newest entries, since indexes count back from those.
 */
export const MAX_TABLE_BYTES = 256 * 1024;

export function fieldBytes(field: Field): number {
  return field[0].length + field[1].length + 32;
}

export class FieldTable {
  /** Oldest first. Evicted entries are cleared at once and removed in bulk, as a long array is costly to shift. */
  #entries: (Field | undefined)[] = [];
  #evicted = 0;
  #bytes = 0;
  #capacity = 4096;

  get(index: number): Field | undefined {
    if (index <= STATIC_FIELDS.length) return STATIC_FIELDS[index - 1];
    return this.#entries[this.#entries.length - (index - STATIC_FIELDS.length)];
  }

  add(field: Field): void {
    this.#entries.push(field);
    this.#bytes += fieldBytes(field);
    this.#evict();
  }

  resize(capacity: number): void {
    this.#capacity = Math.min(capacity, MAX_TABLE_BYTES);
    this.#evict();
  }

  #evict(): void {
    while (this.#bytes > this.#capacity) {
      this.#bytes -= fieldBytes(this.#entries[this.#evicted]!);
      this.#entries[this.#evicted++] = undefined;
    }
    if (this.#evicted * 2 > this.#entries.length) {
      this.#entries = this.#entries.slice(this.#evicted);
      this.#evicted = 0;
    }
  }
}

// One field of many calls, in as few bytes as its values need. As objects, a million calls would take over a gigabyte.

const PAGE_BITS = 13;
const PAGE_LENGTH = 1 << PAGE_BITS;
/** A column shares this many different texts, of this length together, among its calls. Others take room each time. */
const MAX_SHARED = 16_384;
const MAX_SHARED_LENGTH = 2_000_000;
const TEXT_PAGE_BYTES = 1 << 20;
const MAX_TEXT_PAGES = 16;
const MAX_TEXT_BYTES = 0xffff;

/** A page of whole numbers holds each value plus one, and 0 for none. A page of doubles holds NaN for none. */
type Page = Uint8Array | Uint16Array | Uint32Array | Float64Array;

export class NumberColumn {
  readonly #pages: (Page | undefined)[] = [];

  /** Values are whole numbers when multiplied by `scale`, or else they take more room. */
  constructor(private readonly scale: number = 1) {}

  set(index: number, value: number): void {
    const code = Math.round(value * this.scale) + 1;
    const bytes =
      code < 1 || code >= 2 ** 32 || (code - 1) / this.scale !== value ? 8 : code < 256 ? 1 : code < 65_536 ? 2 : 4;
    let page = this.#pages[index >> PAGE_BITS];
    if (page === undefined || page.BYTES_PER_ELEMENT < bytes) page = this.#widen(index >> PAGE_BITS, bytes);
    page[index & (PAGE_LENGTH - 1)] = page instanceof Float64Array ? value : code;
  }

  get(index: number): number | undefined {
    const page = this.#pages[index >> PAGE_BITS];
    if (page === undefined) return undefined;
    const stored = page[index & (PAGE_LENGTH - 1)]!;
    if (page instanceof Float64Array) return Number.isNaN(stored) ? undefined : stored;
    return stored === 0 ? undefined : (stored - 1) / this.scale;
  }

  #widen(number: number, bytes: 1 | 2 | 4 | 8): Page {
    const old = this.#pages[number];
    const page = new { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array, 8: Float64Array }[bytes](PAGE_LENGTH);
    if (bytes === 8) page.fill(NaN);
    if (old && bytes < 8) page.set(old);
    else if (old) for (let at = 0; at < PAGE_LENGTH; at++) page[at] = this.get(number * PAGE_LENGTH + at) ?? NaN;
    return (this.#pages[number] = page);
  }
}

/** The texts that are not shared, of all columns. When it is full, further ones are lost. */
export class TextStore {
  readonly #pages: Buffer[] = [];
  #used = TEXT_PAGE_BYTES;

  /** Gives the text's place. */
  add(text: string): number | undefined {
    // A UTF-16 unit takes three bytes at most.
    if (3 * text.length > MAX_TEXT_BYTES) return undefined;
    if (this.#used + 2 + 3 * text.length > TEXT_PAGE_BYTES) {
      if (this.#pages.length === MAX_TEXT_PAGES) return undefined;
      this.#pages.push(Buffer.allocUnsafeSlow(TEXT_PAGE_BYTES));
      this.#used = 0;
    }
    const [page, at] = [this.#pages.at(-1)!, this.#used];
    const length = page.write(text, at + 2);
    this.#used = page.writeUInt16LE(length, at) + length;
    return (this.#pages.length - 1) * TEXT_PAGE_BYTES + at;
  }

  get(place: number): string {
    const [page, at] = [this.#pages[Math.floor(place / TEXT_PAGE_BYTES)]!, place % TEXT_PAGE_BYTES];
    return page.toString("utf8", at + 2, at + 2 + page.readUInt16LE(at));
  }
}

export class TextColumn {
  readonly #codes = new NumberColumn();
  readonly #shared: string[] = [];
  readonly #codeOf = new Map<string, number>();
  #sharedLength = 0;
  #latest: string | undefined;
  #latestCode: number | undefined;

  constructor(private readonly store: TextStore) {}

  set(index: number, text: string): void {
    if (text !== this.#latest) [this.#latest, this.#latestCode] = [text, this.#codeOf.get(text) ?? this.#add(text)];
    if (this.#latestCode !== undefined) this.#codes.set(index, this.#latestCode);
  }

  get(index: number): string | undefined {
    const code = this.#codes.get(index);
    if (code === undefined) return undefined;
    return code < MAX_SHARED ? this.#shared[code] : this.store.get(code - MAX_SHARED);
  }

  #add(text: string): number | undefined {
    if (this.#shared.length < MAX_SHARED && this.#sharedLength < MAX_SHARED_LENGTH) {
      this.#sharedLength += text.length;
      this.#codeOf.set(text, this.#shared.length);
      return this.#shared.push(text) - 1;
    }
    const place = this.store.add(text);
    return place === undefined ? undefined : MAX_SHARED + place;
  }
}

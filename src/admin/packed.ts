// A queue of texts. The garbage collector pays for each object that outlives a request, in time and in memory, so the
// texts are written one after another into pages that are reused.

/** Far more than a request takes. */
const PAGE_BYTES = 256 * 1024;

interface Page {
  bytes: Buffer;
  /** Where each text ends. */
  ends: number[];
}

export class PackedQueue {
  readonly #pages: Page[] = [];
  #spare: Page | undefined;
  /** Of the first page's texts. */
  #dropped: number = 0;
  length: number = 0;
  /** The memory that its texts take. */
  size: number = 0;

  push(text: string): void {
    const { bytes, ends } = this.#pageFor(text);
    const start = ends.at(-1) ?? 0;
    ends.push(start + bytes.write(text, start));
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

  /** Later changes to the queue do not reach these. */
  copies(from: number, to: number = this.length): string[] {
    const copies: string[] = [];
    let before = -this.#dropped;
    for (const { bytes, ends } of this.#pages) {
      for (let index = Math.max(0, from - before); index < Math.min(ends.length, to - before); index++) {
        copies.push(bytes.toString("utf8", ends[index - 1] ?? 0, ends[index]));
      }
      before += ends.length;
    }
    return copies;
  }

  #pageFor(text: string): Page {
    const last = this.#pages.at(-1);
    // A UTF-16 unit takes three bytes at most.
    if (last && last.ends.at(-1)! + 3 * text.length <= last.bytes.length) return last;
    const needed = Buffer.byteLength(text);
    const page = (needed <= PAGE_BYTES && this.#spare) || {
      bytes: Buffer.allocUnsafeSlow(Math.max(PAGE_BYTES, needed)),
      ends: [],
    };
    this.#spare = undefined;
    this.#pages.push(page);
    this.size += page.bytes.length;
    return page;
  }
}

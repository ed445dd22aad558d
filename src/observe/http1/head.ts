// The head of an HTTP/1.x message, or a trailer section: one string and the offsets of its lines.
import type { HeaderBlock } from "../../exchange.js";

const TAB = 9;
const LF = 10;
const CR = 13;
const SPACE = 32;
const COLON = 58;
/** Heads are searched as text, since a string's indexOf is far cheaper to call than a Buffer's. Most fit in one window. */
const WINDOW_BYTES = 1024;

/** Fields are looked up when asked for, so that a header nobody wants costs no allocation. */
export class Head implements HeaderBlock {
  /** Every byte as sent, in latin1, from the start line to the blank line inclusive. */
  readonly text: string;
  /** Line `i` of the fields runs from `#bounds[i]` to `#bounds[i + 1]`. */
  readonly #bounds: number[];

  constructor(text: string, bounds: number[]) {
    this.text = text;
    this.#bounds = bounds;
  }

  /** About what it takes to keep. */
  get size(): number {
    return this.text.length + 8 * this.#bounds.length;
  }

  /** Without its line end. Empty if the head was cut before that. */
  get startLine(): string {
    const end = (this.#bounds[0] ?? 0) - 1;
    return end <= 0 ? "" : this.text.slice(0, this.text.charCodeAt(end - 1) === CR ? end - 1 : end);
  }

  get(name: string): string | undefined {
    const line = this.#find(name, 0);
    return line < 0 ? undefined : this.#value(line);
  }

  /** The values of every field of this name, joined by commas (RFC 9110, 5.3). */
  joined(name: string): string | undefined {
    let values: string | undefined;
    for (let line = this.#find(name, 0); line >= 0; line = this.#find(name, line + 1)) {
      values = values === undefined ? this.#value(line) : `${values},${this.#value(line)}`;
    }
    return values;
  }

  list(): [name: string, value: string][] {
    const fields: [string, string][] = [];
    const text = this.text;
    const bounds = this.#bounds;
    for (let line = 0, colon = -1; line + 1 < bounds.length; line++) {
      const start = bounds[line]!;
      // A search is repeated only once it has been passed, so lines with no colon cost no more than their length.
      if (colon < start) colon = text.indexOf(":", start);
      if (colon < 0) break;
      if (colon > start && colon < bounds[line + 1]! && !isBlank(text.charCodeAt(start))) {
        fields.push([trimmed(text, start, colon), this.#value(line, colon)]);
      }
    }
    return fields;
  }

  #find(name: string, from: number): number {
    const text = this.text;
    const bounds = this.#bounds;
    const first = name.charCodeAt(0) | 0x20;
    for (let line = from; line + 1 < bounds.length; line++) {
      const start = bounds[line]!;
      if ((text.charCodeAt(start) | 0x20) === first && isNamed(text, start, name)) return line;
    }
    return -1;
  }

  #value(line: number, colon: number = this.text.indexOf(":", this.#bounds[line])): string {
    const text = this.text;
    const bounds = this.#bounds;
    let value = trimmed(text, colon + 1, bounds[line + 1]!);
    // A line that starts with white space continues the one before (RFC 9112, 5.2).
    for (let next = line + 1; next + 1 < bounds.length && isBlank(text.charCodeAt(bounds[next]!)); next++) {
      const more = trimmed(text, bounds[next]!, bounds[next + 1]!);
      if (more !== "") value = value === "" ? more : `${value} ${more}`;
    }
    return value;
  }
}

function isBlank(code: number): boolean {
  return code === SPACE || code === TAB;
}

function isPadding(code: number): boolean {
  return code <= SPACE && (isBlank(code) || code === CR || code === LF);
}

function isNamed(text: string, start: number, name: string): boolean {
  let at = start;
  for (let i = 0; i < name.length; i++) {
    const code = text.charCodeAt(at++);
    if ((code >= 65 && code <= 90 ? code | 0x20 : code) !== name.charCodeAt(i)) return false;
  }
  while (isBlank(text.charCodeAt(at))) at++;
  return text.charCodeAt(at) === COLON;
}

/** Unlike `trim`, this keeps the byte 0xA0, which ends many UTF-8 characters. */
export function trimmed(text: string, start: number, end: number): string {
  while (start < end && isPadding(text.charCodeAt(start))) start++;
  while (end > start && isPadding(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Blank lines before a message are to be ignored (RFC 9112, 2.2). Returns the offset after them. */
export function skipBlankLines(chunk: Buffer, offset: number): number {
  while (offset < chunk.length && (chunk[offset] === CR || chunk[offset] === LF)) offset++;
  return offset;
}

/** Gathers lines up to a blank one. A line may end in a bare LF. */
export class HeadReader {
  readonly #maxBytes: number;
  readonly #hasStartLine: boolean;
  #text = "";
  #bounds: number[];
  #lineStart = 0;
  #endsInCr = false;
  #complete: Head | undefined;

  constructor(maxBytes: number, kind: "head" | "trailers") {
    this.#maxBytes = maxBytes;
    this.#hasStartLine = kind === "head";
    this.#bounds = this.#hasStartLine ? [] : [0];
  }

  /** Some of a head has been read, and not all. */
  get started(): boolean {
    return this.#text.length > 0;
  }

  /** A line of the unfinished head has ended. */
  get hasLine(): boolean {
    return this.#lineStart > 0;
  }

  get tooLarge(): boolean {
    return this.#text.length >= this.#maxBytes;
  }

  /** Reads to the end of the head, of the chunk or of the limit, and returns the offset reached. */
  read(chunk: Buffer, offset: number): number {
    while (offset < chunk.length && !this.tooLarge) {
      const base = this.#text.length;
      const end = Math.min(chunk.length, offset + WINDOW_BYTES, offset + this.#maxBytes - base);
      const window = chunk.toString("latin1", offset, end);
      for (let lf = window.indexOf("\n"); lf >= 0; lf = window.indexOf("\n", lf + 1)) {
        const length = base + lf - this.#lineStart;
        if (length === 0 || (length === 1 && (lf > 0 ? window.charCodeAt(lf - 1) === CR : this.#endsInCr))) {
          this.#finish(this.#text + window.slice(0, lf + 1));
          return offset + lf + 1;
        }
        this.#lineStart = base + lf + 1;
        this.#bounds.push(this.#lineStart);
      }
      this.#endsInCr = chunk[end - 1] === CR;
      this.#text += window;
      offset = end;
    }
    return offset;
  }

  /** The head that the last `read` completed, once. */
  take(): Head | undefined {
    const head = this.#complete;
    this.#complete = undefined;
    return head;
  }

  /** The whole lines of an unfinished head. A value that was cut short is not among them. */
  partial(): Head {
    return new Head(this.#text.slice(0, this.#lineStart), [...this.#bounds]);
  }

  #finish(text: string): void {
    this.#complete = new Head(text, this.#bounds);
    this.#text = "";
    this.#bounds = this.#hasStartLine ? [] : [0];
    this.#lineStart = 0;
  }
}

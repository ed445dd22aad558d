// Where an HTTP/1.x body ends (RFC 9112, 6.3 and 7.1).
import type { BodyTally } from "../body-tally.js";
import { type Head, HeadReader, trimmed } from "./head.js";

/** A length in bytes, or how else the end is told. */
export type Framing = number | "chunked" | "until-close";

const CR = 13;
const LF = 10;

/** Undefined if the head leaves the body's end in doubt. */
export function requestFraming(head: Head): Framing | undefined {
  const codings = head.joined("transfer-encoding");
  if (codings !== undefined) return endsInChunked(codings) ? "chunked" : undefined;
  const length = head.joined("content-length");
  return length === undefined ? 0 : parseLength(length);
}

/** For a final response. Undefined if the head leaves the body's end in doubt. */
export function responseFraming(head: Head, status: number, method: string): Framing | undefined {
  if (status === 204 || status === 304 || method === "HEAD") return 0;
  const codings = head.joined("transfer-encoding");
  if (codings !== undefined && endsInChunked(codings)) return "chunked";
  // Clients ignore the obsolete coding "identity" and go by the length.
  if (codings !== undefined && codings.toLowerCase() !== "identity") return "until-close";
  const length = head.joined("content-length");
  return length === undefined ? "until-close" : parseLength(length);
}

function bare(item: string): string {
  return trimmed(item, 0, item.length);
}

function endsInChunked(codings: string): boolean {
  if (codings === "chunked") return true;
  const last = codings.split(",").findLast((coding) => bare(coding) !== "");
  return bare(last ?? "").toLowerCase() === "chunked";
}

function parseLength(text: string): number | undefined {
  if (!text.includes(",")) return parseDecimal(text);
  // A length may be repeated if every copy agrees (RFC 9110, 8.6).
  const lengths = new Set(text.split(",").map((copy) => parseDecimal(bare(copy))));
  return lengths.size === 1 ? [...lengths][0] : undefined;
}

function parseDecimal(text: string): number | undefined {
  let value = 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 48;
    if (digit < 0 || digit > 9) return undefined;
    value = value * 10 + digit;
  }
  return text !== "" && value <= Number.MAX_SAFE_INTEGER ? value : undefined;
}

function hexValue(code: number): number {
  if (code >= 48 && code <= 57) return code - 48;
  const letter = code | 0x20;
  return letter >= 97 && letter <= 102 ? letter - 87 : -1;
}

type State = "done" | "failed" | "sized" | "size-start" | "size" | "extension" | "data" | "data-end" | "trailers";

export class BodyReader {
  readonly #maxTrailerBytes: number;
  readonly #needsCrlf: boolean;
  #state: State = "done";
  #remaining = 0;
  #afterCr = false;
  #trailerReader: HeadReader | undefined;
  /** Of the body that was last completed. */
  trailers: Head | undefined;

  /** With `lineEnds` "crlf", a bare CR or LF in a chunk's framing is a failure. */
  constructor(maxTrailerBytes: number, lineEnds: "crlf" | "any") {
    this.#maxTrailerBytes = maxTrailerBytes;
    this.#needsCrlf = lineEnds === "crlf";
  }

  get done(): boolean {
    return this.#state === "done";
  }

  /** The chunked framing is broken, or the trailers are over the limit. */
  get failed(): boolean {
    return this.#state === "failed";
  }

  get endsAtClose(): boolean {
    return this.#remaining === Infinity;
  }

  begin(framing: Framing): void {
    this.trailers = undefined;
    this.#remaining = framing === "chunked" ? 0 : framing === "until-close" ? Infinity : framing;
    this.#state = framing === "chunked" ? "size-start" : framing === 0 ? "done" : "sized";
  }

  /** Reads to the end of the body or of the chunk, and returns the offset reached. `tally` gets the unframed bytes. */
  read(chunk: Buffer, offset: number, tally: BodyTally | undefined): number {
    while (offset < chunk.length) {
      switch (this.#state) {
        case "done":
        case "failed":
          return offset;
        case "sized":
        case "data": {
          const end = this.#remaining < chunk.length - offset ? offset + this.#remaining : chunk.length;
          tally?.add(chunk, offset, end);
          this.#remaining -= end - offset;
          offset = end;
          if (this.#remaining === 0) this.#state = this.#state === "sized" ? "done" : "data-end";
          break;
        }
        case "trailers":
          offset = this.#readTrailers(chunk, offset);
          break;
        default:
          this.#state = this.#afterFramingByte(chunk[offset++]!);
      }
    }
    return offset;
  }

  #afterFramingByte(byte: number): State {
    const state = this.#state;
    if (this.#needsCrlf && this.#afterCr !== (byte === LF)) return "failed";
    this.#afterCr = byte === CR;
    if (state === "data-end") return byte === LF ? "size-start" : byte === CR ? state : "failed";
    if (state !== "extension") {
      const digit = hexValue(byte);
      if (digit >= 0) {
        this.#remaining = this.#remaining * 16 + digit;
        return this.#remaining <= Number.MAX_SAFE_INTEGER ? "size" : "failed";
      }
      if (state === "size-start" || (byte > 32 && byte !== 59)) return "failed";
    }
    if (byte !== LF) return "extension";
    return this.#remaining === 0 ? "trailers" : "data";
  }

  #readTrailers(chunk: Buffer, offset: number): number {
    const reader = (this.#trailerReader ??= new HeadReader(this.#maxTrailerBytes, "trailers"));
    // Nearly every chunked body has no trailers, and needs no string to say so.
    if (!reader.started && chunk[offset] === CR && chunk[offset + 1] === LF) {
      this.#state = "done";
      return offset + 2;
    }
    const end = reader.read(chunk, offset);
    this.trailers = reader.take();
    if (this.trailers !== undefined) this.#state = "done";
    else if (reader.tooLarge) this.#state = "failed";
    return end;
  }
}

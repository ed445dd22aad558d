// CBOR (RFC 8949), which AWS's SDK for Java speaks to Kinesis.
import { type Listener, MAX_TEXT_LENGTH, Place, type Scanner } from "./scanner.js";

const [UNSIGNED, BYTES, TEXT, ARRAY, MAP, TAG] = [0, 2, 3, 4, 5, 6];
const ARGUMENT_FOLLOWS = 24;
const INDEFINITE = 31;
const BREAK = 0xff;
const MAX_NESTING = 128;

interface Container {
  major: number;
  /** In a map, keys and values each count. */
  items: number;
  read: number;
}

export class CborScanner implements Scanner {
  readonly #place: Place;
  readonly #open: Container[] = [];
  /** An item's first byte, and as much of its argument as has come. */
  #head: number[] = [];
  #text = "";
  #textBytesLeft = 0;

  constructor(listener: Listener) {
    this.#place = new Place(listener);
  }

  write(piece: Buffer): void {
    for (let at = 0; at < piece.length && this.#open.length < MAX_NESTING;) {
      if (this.#textBytesLeft === 0) {
        this.#readHead(piece[at++]!);
        continue;
      }
      const length = Math.min(this.#textBytesLeft, piece.length - at);
      this.#text += piece.toString("latin1", at, at + Math.min(length, MAX_TEXT_LENGTH - this.#text.length));
      at += length;
      if ((this.#textBytesLeft -= length) === 0) this.#scalar(this.#text);
    }
  }

  #readHead(byte: number): void {
    const first = this.#head[0] ?? byte;
    const [major, short] = [first >> 5, first & 31];
    const argumentBytes = short < ARGUMENT_FOLLOWS || short === INDEFINITE ? 0 : 1 << (short - ARGUMENT_FOLLOWS);
    if (this.#head.push(byte) <= argumentBytes) return;
    const argument = argumentBytes === 0 ? short : this.#head.slice(1).reduce((sum, next) => sum * 256 + next);
    this.#head = [];
    if (first === BREAK) return this.#close();
    // A string of unknown length comes in parts, and is passed over as an array of them.
    if (short === INDEFINITE) return this.#begin(major, Infinity);
    if (major === ARRAY || major === MAP) return this.#begin(major, major === MAP ? argument * 2 : argument);
    if ((major === BYTES || major === TEXT) && argument > 0) [this.#text, this.#textBytesLeft] = ["", argument];
    else if (major !== TAG) this.#scalar(major === UNSIGNED ? String(argument) : undefined);
  }

  #begin(major: number, items: number): void {
    this.#place.open(major === MAP ? "object" : "array");
    this.#open.push({ major, items, read: 0 });
    if (items === 0) this.#close();
  }

  #scalar(text: string | undefined): void {
    const container = this.#open.at(-1);
    if (container?.major === MAP && container.read % 2 === 0) this.#place.key(text ?? "");
    else if (text !== undefined) this.#place.value(text);
    this.#count();
  }

  #close(): void {
    this.#open.pop();
    this.#place.close();
    this.#count();
  }

  #count(): void {
    const container = this.#open.at(-1);
    if (container !== undefined && ++container.read === container.items) this.#close();
  }
}

import { type Listener, MAX_TEXT_LENGTH, Place, type Scanner } from "./scanner.js";

const [QUOTE, BACKSLASH, COLON, COMMA, OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = Buffer.from('"\\:,{}[]');
const SPACE = 0x20;

export class JsonScanner implements Scanner {
  readonly #place: Place;
  #inString = false;
  #escaped = false;
  /** The key or value being read. What follows it tells which it is. */
  #text: string | undefined;

  constructor(listener: Listener) {
    this.#place = new Place(listener);
  }

  write(piece: Buffer): void {
    for (let at = 0; at < piece.length; at++) {
      if (this.#inString) at = this.#readString(piece, at);
      else if (piece[at]! > SPACE) this.#readMark(piece[at]!);
    }
  }

  /** Gives the place of the closing quote, or the piece's end. Escapes stay as written. */
  #readString(piece: Buffer, start: number): number {
    let at = start;
    let escaped = this.#escaped;
    for (; at < piece.length && (escaped || piece[at] !== QUOTE); at++) escaped = !escaped && piece[at] === BACKSLASH;
    this.#escaped = escaped;
    this.#inString = at === piece.length;
    if (this.#text !== undefined) {
      this.#text += piece.toString("latin1", start, Math.min(at, start + MAX_TEXT_LENGTH - this.#text.length));
    }
    return at;
  }

  #readMark(byte: number): void {
    const place = this.#place;
    if (byte === QUOTE) {
      this.#inString = true;
      this.#text = place.matters ? "" : undefined;
    } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
      place.open(byte === OPEN_OBJECT ? "object" : "array");
    } else if (byte === COLON || byte === COMMA || byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
      if (this.#text !== undefined && byte === COLON) place.key(this.#text);
      else if (this.#text !== undefined && this.#text !== "null") place.value(this.#text);
      this.#text = undefined;
      if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) place.close();
    } else if (place.matters && (this.#text ??= "").length < MAX_TEXT_LENGTH) {
      this.#text += String.fromCharCode(byte);
    }
  }
}

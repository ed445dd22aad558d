// What the scanners share. Each reads one format piece by piece, in bounded memory, and never throws.

export interface Scanner {
  /** The piece is valid only during the call. */
  write(piece: Buffer): void;
}

export interface Listener {
  /** Whether to report what is in this member of the outermost object. */
  wants(member: string): boolean;
  /** `path` is keys joined by dots, with `*` for an array's element. An object's own value is `{`. */
  found(path: string, value: string): void;
}

/** Of a key or a value. The rest is dropped. */
export const MAX_TEXT_LENGTH = 200;
/** What lies deeper is not reported. */
export const MAX_DEPTH = 8;
const ELEMENT = "*";

/** The place in a document of nested objects and arrays. An outermost array stands for several documents. */
export class Place {
  readonly #listener: Listener;
  /** For each open object its latest key, and `ELEMENT` for each open array. */
  readonly #keys: string[] = [];
  #depth = 0;
  #memberDepth = 1;
  #wanted = false;

  constructor(listener: Listener) {
    this.#listener = listener;
  }

  /** Whether keys and values here need to be read. */
  get matters(): boolean {
    return this.#depth === this.#memberDepth || (this.#wanted && this.#depth <= MAX_DEPTH);
  }

  /** An XML element is not reported as it opens, since it may stand for an empty list. */
  open(kind: "object" | "array" | "element"): void {
    if (kind === "object") this.value("{");
    else if (kind === "array" && this.#depth === 0) this.#memberDepth = 2;
    if (this.#depth < MAX_DEPTH) this.#keys[this.#depth] = kind === "array" ? ELEMENT : "";
    this.#depth++;
  }

  close(): void {
    if (this.#depth === this.#memberDepth) this.#wanted = false;
    if (this.#depth > 0) this.#depth--;
  }

  key(name: string): void {
    if (this.#depth === this.#memberDepth) this.#wanted = this.#listener.wants(name);
    if (this.#depth > 0 && this.#depth <= MAX_DEPTH) this.#keys[this.#depth - 1] = name === ELEMENT ? "" : name;
  }

  value(text: string): void {
    if (!this.#wanted || this.#depth > MAX_DEPTH) return;
    this.#listener.found(this.#keys.slice(this.#memberDepth - 1, this.#depth).join("."), text);
  }
}

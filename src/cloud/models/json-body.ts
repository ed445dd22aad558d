// A JSON body of any size, in bounded memory. A small one is parsed whole. Of a large one, such as a batch of
// embeddings, only the two ends are kept: that is where the APIs put the model's name and the counts.

const MAX_WHOLE_BYTES = 1024 * 1024;
const END_BYTES = 32 * 1024;
const FIRST_ROOM_BYTES = 1024;
const LEADING = /^(?:\xef\xbb\xbf)?\s*/;
// Inside a string every quote is escaped, so these match nothing but keys.
const MODEL_MEMBER = /"model"\s*:\s*"[^"\\]*"/;
const LATE_KEYS = ["model", "modelVersion", "usage", "usageMetadata", "meta", "prompt_eval_count", "error"].map(
  (key) => `"${key}"`,
);

/** Undefined for what is not JSON. Text may be latin1, since no name or count that is wanted goes beyond ASCII. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text.replace(LEADING, ""));
  } catch {
    return undefined;
  }
}

export class JsonBody {
  /** Set once the middle has been let go. `#bytes` then holds the end alone. */
  #head: string | undefined;
  #bytes: Buffer = Buffer.allocUnsafe(FIRST_ROOM_BYTES);
  #length = 0;

  get heldBytes(): number {
    return this.#bytes.length + (this.#head?.length ?? 0);
  }

  get isEmpty(): boolean {
    return this.#length === 0;
  }

  get isWhole(): boolean {
    return this.#head === undefined;
  }

  write(piece: Buffer): void {
    for (let at = 0; at < piece.length;) {
      if (this.#length === this.#bytes.length) this.#makeRoom();
      const copied = piece.copy(this.#bytes, this.#length, at);
      this.#length += copied;
      at += copied;
    }
  }

  /** Lets go of all but the ends, if there is more. */
  shrink(): void {
    if (this.#length < 2 * END_BYTES) return;
    const old = this.#bytes;
    if (this.#head === undefined) {
      this.#head = old.toString("latin1", 0, END_BYTES);
      this.#bytes = Buffer.allocUnsafe(2 * END_BYTES);
    }
    this.#length = old.copy(this.#bytes, 0, this.#length - END_BYTES, this.#length);
  }

  /** The body, or else each object of an array; of a large body, objects made of the members at its ends. */
  values(): unknown[] {
    const text = this.#bytes.toString("latin1", 0, this.#length);
    if (this.#head === undefined) return [parseJson(text)].flat();
    // A cut that is closed in this way parses only if it was made between members of the outermost object.
    const inArray = this.#head.replace(LEADING, "").startsWith("[");
    const model = MODEL_MEMBER.exec(this.#head);
    const first = model && parseJson(this.#head.slice(0, model.index + model[0].length) + (inArray ? "}]" : "}"));
    const starts = LATE_KEYS.map((key) => text.lastIndexOf(key)).filter((at) => at !== -1);
    const last = starts.sort((a, b) => a - b).map((at) => parseJson((inArray ? "[{" : "{") + text.slice(at)));
    return [first, ...last].flat();
  }

  #makeRoom(): void {
    if (!this.isWhole || this.#length >= MAX_WHOLE_BYTES) return this.shrink();
    this.#bytes = Buffer.concat([this.#bytes], this.#length * 2);
  }
}

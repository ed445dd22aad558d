// The forms that a model's answer takes. Each throws when it meets a limit or bytes that it cannot follow.
import { createParser } from "eventsource-parser";
import { JsonBody, parseJson } from "./json-body.js";
import { membersOf } from "./members.js";
import type { Usage } from "./usage.js";

/** An event may repeat the whole answer, or hold an image. */
export const MAX_EVENT_BYTES = 8 * 1024 * 1024;
const MAX_EVENTS = 1_000_000;
const MAX_STRAY_BYTES = 16 * 1024;

export interface Format {
  write(piece: Buffer): void;
  end(): void;
  /** Whether a stream has delivered its first event. */
  readonly begun: boolean;
  readonly heldBytes: number;
}

/** Vertex counts the tokens of each embedding beside it, all through an answer that is too large to keep. */
const TOKEN_COUNT = /"token_count"\s{0,8}:\s{0,8}(\d{1,9})[^\d]/g;
const TOKEN_COUNT_BYTES = 40;

export class Json implements Format {
  begun = false;
  #embedded: number | undefined;
  /** The end of the last piece, where a count may have been cut. Undefined unless the answer is Vertex's. */
  #unscanned: string | undefined;
  readonly #body = new JsonBody();
  readonly #usage: Usage;

  constructor(usage: Usage, countsEach = false) {
    this.#usage = usage;
    if (countsEach) this.#unscanned = "";
  }

  get heldBytes(): number {
    return this.#body.heldBytes;
  }

  write(piece: Buffer): void {
    // Gemini streams as one array, unless it is asked for events.
    this.begun ||= this.#body.isEmpty && piece[0] === "[".charCodeAt(0);
    if (this.begun) this.#usage.hasContent ||= piece.includes('"parts"');
    this.#body.write(piece);
    if (this.#unscanned !== undefined) this.#scan(this.#unscanned + piece.toString("latin1"));
  }

  end(): void {
    for (const value of this.#body.values()) this.#usage.add(value);
    if (this.#embedded !== undefined) this.#usage.count({ input_tokens: this.#embedded });
    if (!this.#body.isWhole && this.#usage.steps(false)[0]?.tokens.inputTokens === undefined)
      throw new Error("no counts at the ends");
  }

  #scan(text: string): void {
    let end = 0;
    for (const match of text.matchAll(TOKEN_COUNT)) {
      this.#embedded = (this.#embedded ?? 0) + Number(match[1]);
      end = match.index + match[0].length;
    }
    this.#unscanned = text.slice(Math.max(end, text.length - TOKEN_COUNT_BYTES));
  }
}

/** An object on each line, as Ollama streams. */
export class JsonLines implements Format {
  readonly #usage: Usage;
  #events = 0;
  #rest = "";

  constructor(usage: Usage) {
    this.#usage = usage;
  }

  get begun(): boolean {
    return this.#events > 0;
  }

  get heldBytes(): number {
    return this.#rest.length;
  }

  write(piece: Buffer): void {
    const lines = piece.toString("latin1").split("\n");
    lines[0] = this.#rest + lines[0];
    this.#rest = lines.pop()!;
    if (this.#rest.length > MAX_EVENT_BYTES) throw new Error("too large");
    for (const line of lines) {
      if (line.trim() === "") continue;
      if (++this.#events > MAX_EVENTS) throw new Error("too many events");
      this.#usage.add(JSON.parse(line));
    }
  }

  end(): void {
    this.#usage.add(parseJson(this.#rest));
  }
}

export class ServerSentEvents implements Format {
  heldBytes = 0;
  readonly #usage: Usage;
  #events = 0;
  #ended = false;
  /** Gemini ends a stream that fails with a JSON document, outside any event. */
  #stray = "";
  readonly #parser = createParser({
    maxBufferSize: MAX_EVENT_BYTES,
    onEvent: ({ event, data }) => this.#onEvent(event, data),
    onComment: () => (this.heldBytes = 0),
    onError: (error) => {
      if (error.line === undefined || this.#stray.length > MAX_STRAY_BYTES) throw error;
      this.#stray += error.line;
    },
  });

  constructor(usage: Usage) {
    this.#usage = usage;
  }

  get begun(): boolean {
    return this.#events > 0;
  }

  write(piece: Buffer): void {
    this.heldBytes += piece.length;
    this.#parser.feed(piece.toString("latin1"));
  }

  end(): void {
    this.#ended = true;
    this.#parser.feed("\n\n");
    if (this.#stray !== "") this.#usage.add(parseJson(this.#stray));
  }

  #onEvent(name: string | undefined, data: string): void {
    if (++this.#events > MAX_EVENTS) throw new Error("too many events");
    this.heldBytes = 0;
    // The last event of a stream that broke may be cut short.
    if (/^\s*\{/.test(data)) this.#usage.add(this.#ended ? parseJson(data) : JSON.parse(data), name);
    else if (name === "error") this.#usage.add({}, name);
    else if (data === "[DONE]") this.#usage.finished = true;
  }
}

/** A frame's total length, its headers' length and a checksum; and the checksum at its end. */
const PRELUDE_BYTES = 12;
const TRAILER_BYTES = 4;
const STRING = 7;
/** The size of a header's value, by its type. Bytes and strings state their own. */
const VALUE_BYTES = [0, 0, 1, 2, 4, 8, undefined, undefined, 8, 16];

/** `application/vnd.amazon.eventstream`. The checksums are left to the client. */
export class AwsEventStream implements Format {
  heldBytes = 0;
  readonly #usage: Usage;
  #events = 0;
  #pieces: Buffer[] = [];
  #wantedBytes = PRELUDE_BYTES;

  constructor(usage: Usage) {
    this.#usage = usage;
  }

  get begun(): boolean {
    return this.#events > 0;
  }

  write(piece: Buffer): void {
    this.#pieces.push(piece);
    this.heldBytes += piece.length;
    if (this.heldBytes < this.#wantedBytes) return;
    let rest = Buffer.concat(this.#pieces);
    for (;;) {
      this.#wantedBytes = rest.length < PRELUDE_BYTES ? PRELUDE_BYTES : frameLength(rest);
      if (rest.length < this.#wantedBytes) break;
      this.#onFrame(rest.subarray(0, this.#wantedBytes));
      rest = rest.subarray(this.#wantedBytes);
    }
    this.#pieces = [Buffer.from(rest)];
    this.heldBytes = rest.length;
  }

  end(): void {}

  #onFrame(frame: Buffer): void {
    if (++this.#events > MAX_EVENTS) throw new Error("too many events");
    const payloadStart = PRELUDE_BYTES + frame.readUInt32BE(4);
    const headers = textHeaders(frame.subarray(PRELUDE_BYTES, payloadStart));
    if (headers.get(":message-type") !== "event") {
      return this.#usage.addException(headers.get(":exception-type") ?? headers.get(":error-code"));
    }
    const type = headers.get(":event-type");
    if (type === "contentBlockDelta" && this.#usage.hasContent) return;
    const event: unknown = JSON.parse(frame.toString("latin1", payloadStart, frame.length - TRAILER_BYTES));
    // InvokeModel wraps each event of the model's own format.
    const wrapped = membersOf(event)?.bytes;
    this.#usage.add(typeof wrapped === "string" ? JSON.parse(atob(wrapped)) : event);
  }
}

function frameLength(prelude: Buffer): number {
  const length = prelude.readUInt32BE(0);
  if (length > MAX_EVENT_BYTES || length < PRELUDE_BYTES + prelude.readUInt32BE(4) + TRAILER_BYTES) {
    throw new Error("not a frame");
  }
  return length;
}

function textHeaders(bytes: Buffer): Map<string, string> {
  const headers = new Map<string, string>();
  for (let at = 0; at < bytes.length;) {
    const nameEnd = at + 1 + bytes.readUInt8(at);
    const type = bytes.readUInt8(nameEnd);
    const end = nameEnd + 1 + (VALUE_BYTES[type] ?? 2 + bytes.readUInt16BE(nameEnd + 1));
    if (type === STRING) {
      headers.set(bytes.toString("latin1", at + 1, nameEnd), bytes.toString("latin1", nameEnd + 3, end));
    }
    at = end;
  }
  return headers;
}

// The three forms that a model's answer takes. Each throws when it meets a limit or bytes that it cannot follow.
import { createParser } from "eventsource-parser";
import { JsonBody, parseJson } from "./json-body.js";
import { membersOf, type Usage } from "./usage.js";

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

export class Json implements Format {
  begun = false;
  readonly #body = new JsonBody();
  readonly #usage: Usage;

  constructor(usage: Usage) {
    this.#usage = usage;
  }

  get heldBytes(): number {
    return this.#body.heldBytes;
  }

  write(piece: Buffer): void {
    // Gemini streams as one array, unless it is asked for events.
    this.begun ||= this.#body.isEmpty && piece[0] === "[".charCodeAt(0);
    this.#body.write(piece);
  }

  end(): void {
    for (const value of this.#body.values()) this.#usage.add(value);
    if (!this.#body.isWhole && this.#usage.tokens().inputTokens === undefined) throw new Error("no counts at the ends");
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
    if (type !== "metadata" && type !== "chunk") return;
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

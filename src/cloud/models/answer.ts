// Decodes the copy of a model's answer and reads it. This file and its parsers are loaded at the first model call.
import type { Transform } from "node:stream";
import type { HeaderBlock } from "../../exchange.js";
import { decoderFor } from "../bodies/decoder.js";
import { AwsEventStream, type Format, Json, JsonLines, ServerSentEvents } from "./formats.js";
import type { Usage } from "./usage.js";

const MAX_DECODED_BYTES = 256 * 1024 * 1024;
/** Parsed at a time. */
const SLICE_BYTES = 16 * 1024;
/** What a decoder may remember of its output. */
const WINDOW_BYTES = { deflate: 32 * 1024, larger: 16 * 1024 * 1024 };

function formatFor(contentType: string, first: Buffer, usage: Usage, countsEach: boolean): Format {
  if (/ndjson|jsonl|stream\+json/.test(contentType)) return new JsonLines(usage);
  if (/^(?:audio|image|video)\/|^application\/grpc/.test(contentType)) throw new Error("not text");
  if (contentType.startsWith("application/vnd.amazon.eventstream")) return new AwsEventStream(usage);
  // Not every server labels its streams. An event begins with `data`, `event`, `id` or a comment.
  const isEvents = contentType.startsWith("text/event-stream") || /^[dei:]/.test(first.toString("latin1", 0, 1));
  return isEvents ? new ServerSentEvents(usage) : new Json(usage, countsEach);
}

/** Its methods throw or reject when the answer cannot be read, and must then not be called again. */
export class AnswerReader {
  readonly #usage: Usage;
  readonly #encoding: string;
  readonly #contentType: string;
  readonly #countsEach: boolean;
  #decoder: Transform | undefined;
  #format: Format | undefined;
  #decodedBytes = 0;

  /** `countsEach` is for an answer with a count beside each embedding. */
  constructor(headers: HeaderBlock, usage: Usage, countsEach = false) {
    this.#countsEach = countsEach;
    this.#usage = usage;
    this.#encoding = headers.get("content-encoding")?.toLowerCase() || "identity";
    this.#contentType = headers.get("content-type")?.toLowerCase() ?? "";
  }

  get begun(): boolean {
    return this.#format?.begun ?? false;
  }

  get heldBytes(): number {
    const window = this.#encoding === "br" || this.#encoding === "zstd" ? WINDOW_BYTES.larger : WINDOW_BYTES.deflate;
    return (this.#format?.heldBytes ?? 0) + Math.min(this.#decodedBytes, window);
  }

  /** Resolves when all that the piece holds has been read. The piece must not change afterwards. */
  async write(piece: Buffer): Promise<void> {
    if (this.#encoding === "identity") return this.#read(piece);
    const decoder = (this.#decoder ??= this.#startDecoder(piece));
    await new Promise<void>((resolve, reject) => {
      // A decoder that fails or is destroyed does not always call back.
      const closed = (): void => (decoder.errored ? reject(decoder.errored) : resolve());
      decoder.once("close", closed).write(piece, (error) => {
        decoder.off("close", closed);
        if (error ?? decoder.errored) reject(error ?? decoder.errored);
        else resolve();
      });
    });
    // Output that came before the stream began to flow.
    while (decoder.read() !== null);
  }

  end(): void {
    if (this.#decoder?.errored) throw this.#decoder.errored;
    this.#format?.end();
  }

  close(): void {
    this.#decoder?.destroy();
  }

  #startDecoder(first: Buffer): Transform {
    const decoder = decoderFor(this.#encoding, first).on("error", () => {});
    return decoder.on("data", (decoded: Buffer) => {
      try {
        this.#read(decoded);
      } catch (error) {
        decoder.destroy(error as Error);
      }
    });
  }

  #read(bytes: Buffer): void {
    if ((this.#decodedBytes += bytes.length) > MAX_DECODED_BYTES) throw new Error("too large");
    this.#format ??= formatFor(this.#contentType, bytes, this.#usage, this.#countsEach);
    for (let at = 0; at < bytes.length; at += SLICE_BYTES) this.#format.write(bytes.subarray(at, at + SLICE_BYTES));
  }
}

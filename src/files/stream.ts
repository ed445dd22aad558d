// Reads a file of any size that a user named, piece by piece.
import fs from "node:fs";
import { pipeline, Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { createGunzip } from "node:zlib";
import { UserError } from "../user-error.js";
import { cannotRead, encodingOf, withPlainLines } from "./read.js";

/** Also after gzip is undone. */
const MAX_BYTES = 4 * 2 ** 30;
/** V8 gives a larger string pages of its own, which costs more than the reading. */
const PIECE_BYTES = 120 * 1024;
export const STDIN = "/dev/stdin";
export const MAX_LINE_LENGTH = 65_536;

/** The gzip stream breaks off, or is damaged. What came before is good. */
export class BrokenGzip extends Error {}

/** Its bytes, with gzip undone. `onRead` is told how much of the file itself has been read. */
export async function* streamUserFile(
  file: string,
  what: string,
  onRead?: (bytes: number) => void,
): AsyncIterable<Buffer> {
  const tooLarge = new Error("it is over 4 GiB; split it at the end of a line");
  let total = 0;
  try {
    if (file !== STDIN && fs.statSync(file).size > MAX_BYTES) throw tooLarge;
    // It may be a socket, which cannot be opened by name.
    const stream = file === STDIN ? process.stdin : fs.createReadStream(file, { highWaterMark: PIECE_BYTES });
    const [start, raw] = await peek(stream);
    const gzipped = start[0] === 0x1f && start[1] === 0x8b;
    const gunzip = gzipped && pipeline(Readable.from(raw), createGunzip({ chunkSize: PIECE_BYTES }), () => {});
    for await (const piece of (gunzip || raw) as AsyncIterable<Buffer>) {
      if ((total += piece.length) > MAX_BYTES) throw tooLarge;
      onRead?.(stream.bytesRead);
      yield piece;
    }
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code?.startsWith("Z_")) throw new BrokenGzip();
    throw error instanceof UserError ? error : cannotRead(file, what, error);
  }
}

/** The first bytes, at least `length` unless there are fewer, and then all from the beginning. */
export async function peek(
  pieces: AsyncIterable<Buffer>,
  length: number = 4,
): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = pieces[Symbol.asyncIterator]();
  let [start, failure] = [Buffer.alloc(0), undefined as unknown];
  try {
    for (let next; start.length < length && !(next = await iterator.next()).done;)
      start = Buffer.concat([start, next.value]);
  } catch (error) {
    if (start.length === 0) throw error;
    failure = error;
  }
  async function* all(): AsyncIterable<Buffer> {
    try {
      yield start;
      if (failure) throw failure;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [start, all()];
}

/**
 * Text as editors save it, as batches of lines. A line that is too long is cut, and is still too long. The last batch
 * holds only what follows the last line's end, and is marked as such.
 */
export async function* linesOf(bytes: AsyncIterable<Buffer>): AsyncIterable<{ lines: string[]; unended?: true }> {
  const [start, pieces] = await peek(bytes);
  const encoding = encodingOf(start);
  const [utf8, other] = [new StringDecoder(), new TextDecoder(encoding)];
  let [rest, held, skipping] = ["", "", false];
  for await (const piece of pieces) {
    const text = held + (encoding === "utf-8" ? utf8.write(piece) : other.decode(piece, { stream: true }));
    // A CR may be the first half of a line's end.
    held = /\r*$/.exec(text.slice(-8))![0];
    const lines = withPlainLines(text.slice(0, text.length - held.length)).split("\n");
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    if (skipping && lines.shift() !== undefined) skipping = false;
    if (!skipping && rest.length > MAX_LINE_LENGTH) {
      lines.push(rest);
      skipping = true;
    }
    if (skipping) rest = "";
    yield { lines };
  }
  yield { lines: [rest], unended: true };
}

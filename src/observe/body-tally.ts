import { crc32 } from "node:zlib";
import { DIGEST_BYTES, SAMPLE_BYTES } from "../exchange.js";

/** The size of a body and, if asked for, a copy and a checksum of its beginning. */
export class BodyTally {
  bytes = 0;
  sampling = false;
  sample: Buffer | undefined;
  /** Set it to 0 to have it computed. */
  digest: number | undefined;
  /** Gets every piece, which is valid only during the call. */
  onPiece: ((piece: Buffer) => void) | undefined;

  add(chunk: Buffer, start: number, end: number): void {
    if (end <= start) return;
    if (this.sampling && this.bytes < SAMPLE_BYTES) {
      const piece = chunk.subarray(start, Math.min(end, start + SAMPLE_BYTES - this.bytes));
      this.sample = Buffer.concat(this.sample === undefined ? [piece] : [this.sample, piece]);
    }
    if (this.digest !== undefined && this.bytes < DIGEST_BYTES) {
      this.digest = crc32(chunk.subarray(start, Math.min(end, start + DIGEST_BYTES - this.bytes)), this.digest);
    }
    this.onPiece?.(chunk.subarray(start, end));
    this.bytes += end - start;
  }
}

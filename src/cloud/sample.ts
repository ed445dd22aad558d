import zlib from "node:zlib";
import type { HeaderBlock } from "../exchange.js";

const MAX_INFLATED_BYTES = 32 * 1024;
/** This much can hardly outgrow the limit, as deflate packs at most 1,032 bytes into one. */
const MIN_PACKED_BYTES = 48;

/** The start of a body as latin1 text. It is empty if the body cannot be decoded. */
export function sampleText(sample: Buffer, headers: HeaderBlock): string {
  const encoding = headers.get("content-encoding")?.toLowerCase();
  const isBrotli = encoding === "br";
  if (!isBrotli && encoding !== "gzip" && encoding !== "x-gzip" && encoding !== "deflate")
    return sample.toString("latin1");
  const decode = isBrotli ? zlib.brotliDecompressSync : zlib.unzipSync;
  const finishFlush = isBrotli ? zlib.constants.BROTLI_OPERATION_FLUSH : zlib.constants.Z_SYNC_FLUSH;
  // zlib returns nothing when its output passes the limit, so a body that packs very well is tried again, shorter.
  for (let length = sample.length; ; length = Math.max(length >> 2, MIN_PACKED_BYTES)) {
    try {
      return decode(sample.subarray(0, length), { finishFlush, maxOutputLength: MAX_INFLATED_BYTES }).toString(
        "latin1",
      );
    } catch (error) {
      if (!(error instanceof RangeError) || length <= MIN_PACKED_BYTES) return "";
    }
  }
}

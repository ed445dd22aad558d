import type { Transform } from "node:stream";
import zlib from "node:zlib";

/** A stream that undoes a `Content-Encoding`, given the body's first piece. It throws for an unknown one. */
export function decoderFor(encoding: string, first: Buffer): Transform {
  if (encoding === "gzip" || encoding === "x-gzip") return zlib.createGunzip();
  // Some servers leave out the zlib wrapper that RFC 9110, 8.4.1.2 asks for.
  if (encoding === "deflate") return (first[0]! & 0x0f) === 8 ? zlib.createInflate() : zlib.createInflateRaw();
  if (encoding === "br") return zlib.createBrotliDecompress();
  // Node has this from 22.15 on.
  const { createZstdDecompress } = zlib as { createZstdDecompress?: () => Transform };
  if (encoding === "zstd" && createZstdDecompress !== undefined) return createZstdDecompress();
  throw new Error("unknown encoding");
}

// Adds a CA to a JKS file, the form of most systems' `cacerts`. That is far quicker than writing a store anew.
import { createHash, X509Certificate } from "node:crypto";

/** The magic number, and version 2. The number of entries follows. */
const HEADER = Buffer.from("feedfeed00000002", "hex");
const TRUSTED_CERTIFICATE = 2;
const DIGEST_BYTES = 20;
/** The digest covers the password, which is all but never changed, and a phrase that the format fixes. */
const DIGEST_PREFIX = Buffer.concat([Buffer.from("changeit", "utf16le").swap16(), Buffer.from("Mighty Aphrodite")]);

/** Undefined for another kind of store, or one with a password of its own. */
export function addToJks(store: Buffer, caPem: string): Buffer | undefined {
  const digestOf = (content: Buffer): Buffer => createHash("sha1").update(DIGEST_PREFIX).update(content).digest();
  const content = store.subarray(0, -DIGEST_BYTES);
  if (!content.subarray(0, HEADER.length).equals(HEADER)) return undefined;
  if (!digestOf(content).equals(store.subarray(-DIGEST_BYTES))) return undefined;

  const { raw, fingerprint } = new X509Certificate(caPem);
  // A run within a run adds a second CA, so the alias cannot be fixed.
  const alias = Buffer.from(`cloudproxy ${fingerprint.toLowerCase()}`);
  const creationTime = Buffer.alloc(8);
  const changed = Buffer.concat([
    content,
    number(TRUSTED_CERTIFICATE, 4),
    ...withLength(alias, 2),
    creationTime,
    ...withLength(Buffer.from("X.509"), 2),
    ...withLength(raw, 4),
  ]);
  changed.writeUInt32BE(changed.readUInt32BE(HEADER.length) + 1, HEADER.length);
  return Buffer.concat([changed, digestOf(changed)]);
}

function number(value: number, size: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}

function withLength(bytes: Buffer, size: number): Buffer[] {
  return [number(bytes.length, size), bytes];
}

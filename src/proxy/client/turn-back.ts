// Has a client send its request again on a new connection, when this one was decrypted and should not have been.
import type { Connection } from "../connection.js";

/** RFC 9113, sections 3.4 and 4.1. */
const PREFACE_BYTES = 24;
const FRAME_HEAD_BYTES = 9;
const HEADERS = 1;
const MAX_OPENING_BYTES = 64 * 1024;

/** Empty SETTINGS, then a GOAWAY with no error that says no stream was processed (RFC 9113, section 8.7). */
const GO_AWAY = Buffer.from("000000040000000000" + "000008070000000000" + "0000000000000000", "hex");

/** It waits for the request, since Go does not retry when a connection closes before its first use. */
export function turnBack(connection: Connection, alpn: string | undefined): void {
  let opening = Buffer.alloc(0);
  connection.endSetup();
  connection.client
    .on("end", () => connection.finish())
    .on("data", (chunk: Buffer) => {
      opening = Buffer.concat([opening, chunk]);
      const answer = alpn === "h2" ? goAway(opening) : redirect(opening);
      if (answer !== undefined || opening.length > MAX_OPENING_BYTES) connection.finish(answer);
    })
    .resume();
}

/** Undefined until a request has begun. */
function goAway(bytes: Buffer): Buffer | undefined {
  for (
    let at = PREFACE_BYTES;
    at + FRAME_HEAD_BYTES <= bytes.length;
    at += FRAME_HEAD_BYTES + bytes.readUIntBE(at, 3)
  ) {
    if (bytes[at + 3] === HEADERS) return GO_AWAY;
  }
  return undefined;
}

/** HTTP/1.1 has no such signal, but a 307 to the same place keeps the method and the body. */
function redirect(bytes: Buffer): Buffer | undefined {
  const target = /^[^\r\n]*(?=\r\n)/.exec(bytes.toString("latin1"))?.[0].split(" ")[1];
  if (target === undefined) return undefined;
  // A browser's rules would read anything else as another host.
  if (!/^\/(?![/\\])/.test(target)) return Buffer.alloc(0);
  const head = `HTTP/1.1 307 Temporary Redirect\r\nLocation: ${target}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n`;
  return Buffer.from(head, "latin1");
}

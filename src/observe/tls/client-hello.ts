// Reads the server name, the ALPN list and the algorithms from a TLS ClientHello (RFC 8446, 4.1.2 and 5.1).
import { ByteGatherer } from "../byte-gatherer.js";

export interface ClientHello {
  /** As sent: neither checked nor put in lower case. */
  sni: string | undefined;
  alpn: string[];
}

/** What a client can negotiate, by IANA's numbers. */
export interface TlsSupport {
  versions: number[];
  suites: number[];
  signatures: number[];
  groups: number[];
  /** It offers the ticket of an earlier session. */
  resumes: boolean;
  /** The same for every connection of one program, and most often another for a program with another TLS library. */
  fingerprint: number;
}

/** Record headers included. A hello with post-quantum key shares is about 2 KiB. */
const MAX_HELLO_BYTES = 64 * 1024;
const RECORD_HEADER_BYTES = 5;
const MESSAGE_HEADER_BYTES = 4;
const HANDSHAKE_RECORD = 22;
const CLIENT_HELLO = 1;
const SERVER_NAME = 0;
const ALPN = 16;
const GROUPS = 10;
const SIGNATURES = 13;
const SESSION_TICKET = 35;
const PRE_SHARED_KEY = 41;
const VERSIONS = 43;

export class ClientHelloReader {
  /** Filled in once a hello has been read. */
  readonly abilities: TlsSupport = {
    versions: [],
    suites: [],
    signatures: [],
    groups: [],
    resumes: false,
    fingerprint: 0,
  };
  /** The handshake bytes so far, without record headers. */
  readonly #message = new ByteGatherer();
  #wireBytes = 0;
  #headerBytes = 0;
  #recordRemaining = 0;
  #result: ClientHello | "more" | "invalid" = "more";

  /** Takes each new chunk in turn. Once the answer is not "more", it stays the same. */
  push(chunk: Buffer): ClientHello | "more" | "invalid" {
    const end = Math.min(chunk.length, MAX_HELLO_BYTES - this.#wireBytes);
    this.#wireBytes += end;
    for (let offset = 0; offset < end && this.#result === "more";) {
      if (this.#headerBytes < RECORD_HEADER_BYTES) {
        if (!this.#acceptHeaderByte(chunk[offset++]!)) this.#result = "invalid";
        continue;
      }
      const count = Math.min(this.#recordRemaining, end - offset);
      this.#message.add(chunk, offset, offset + count);
      offset += count;
      this.#recordRemaining -= count;
      if (this.#recordRemaining === 0) this.#headerBytes = 0;
      this.#result = this.#parse();
    }
    if (this.#result === "more" && this.#wireBytes === MAX_HELLO_BYTES) this.#result = "invalid";
    return this.#result;
  }

  #acceptHeaderByte(byte: number): boolean {
    const position = this.#headerBytes++;
    if (position === 0) return byte === HANDSHAKE_RECORD;
    if (position === 1) return byte === 3;
    if (position > 2) this.#recordRemaining = this.#recordRemaining * 256 + byte;
    return position < 4 || this.#recordRemaining > 0;
  }

  #parse(): ClientHello | "more" | "invalid" {
    const { bytes, length } = this.#message;
    if (bytes[0] !== CLIENT_HELLO) return "invalid";
    if (length < MESSAGE_HEADER_BYTES) return "more";
    const end = MESSAGE_HEADER_BYTES + bytes.readUIntBE(1, 3);
    if (end > MAX_HELLO_BYTES) return "invalid";
    if (length < end) return "more";
    try {
      return parseHello(new Cursor(bytes, MESSAGE_HEADER_BYTES, end), this.abilities);
    } catch {
      return "invalid";
    }
  }
}

/** Throws on reading past its end. */
class Cursor {
  readonly #bytes: Buffer;
  readonly #end: number;
  #at: number;

  constructor(bytes: Buffer, start: number, end: number) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
  }

  get more(): boolean {
    return this.#at < this.#end;
  }

  /** Returns where the skipped bytes begin. */
  skip(count: number): number {
    if (this.#at + count > this.#end) throw new RangeError("a field is longer than its enclosing record");
    this.#at += count;
    return this.#at - count;
  }

  number(size: number): number {
    return this.#bytes.readUIntBE(this.skip(size), size);
  }

  /** A field that is preceded by its length. */
  vector(lengthSize: number): Cursor {
    const start = this.skip(this.number(lengthSize));
    return new Cursor(this.#bytes, start, this.#at);
  }

  /** The rest as 16-bit numbers, without the random ones that keep servers tolerant (RFC 8701). */
  numbers(): number[] {
    const numbers: number[] = [];
    while (this.more) numbers.push(this.number(2));
    return numbers.filter((number) => (number & 0x0f0f) !== 0x0a0a);
  }

  text(): string {
    return this.#bytes.toString("latin1", this.#at, this.#end);
  }
}

function parseHello(body: Cursor, abilities: TlsSupport): ClientHello {
  const hello: ClientHello = { sni: undefined, alpn: [] };
  abilities.versions = [body.number(2)];
  body.skip(32); // random
  body.vector(1); // session id
  abilities.suites = body.vector(2).numbers();
  body.vector(1); // compression methods
  if (!body.more) return hello;
  for (const extensions = body.vector(2); extensions.more;) {
    const type = extensions.number(2);
    const data = extensions.vector(2);
    if (type === SERVER_NAME && data.more) hello.sni ??= hostName(data.vector(2));
    if (type === ALPN) for (const names = data.vector(2); names.more;) hello.alpn.push(names.vector(1).text());
    if (type === GROUPS) abilities.groups = data.vector(2).numbers();
    if (type === SIGNATURES) abilities.signatures = data.vector(2).numbers();
    if ((type === SESSION_TICKET || type === PRE_SHARED_KEY) && data.more) abilities.resumes = true;
    if (type === VERSIONS) abilities.versions = data.vector(1).numbers();
  }
  const listed = [...abilities.suites, ...abilities.signatures];
  abilities.fingerprint = listed.reduce((hash, number) => (Math.imul(hash, 31) + number) | 0, 0);
  return hello;
}

function hostName(names: Cursor): string | undefined {
  while (names.more) {
    const type = names.number(1);
    const name = names.vector(2);
    if (type === 0 && name.more) return name.text();
  }
  return undefined;
}

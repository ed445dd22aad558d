// Tells a connection's protocol from its first bytes. ALPN is no guide: it is absent in clear text, and may be untrue.
import { skipBlankLines } from "./http1/head.js";
import { isTokenByte, OPENING_BYTES, opensRequest, parseRequestLine } from "./http1/start-line.js";
import type { Observer } from "./observer.js";

export type Verdict = "http1" | "http2" | "opaque" | undefined;

const PREFACE_LINE = "PRI * HTTP/2.0";
const STATUS_LINE_START = "HTTP/1.";
/** A SETTINGS frame's header: a length under 256, type 4, no flags, stream 0. */
const SETTINGS_START = [0, 0, undefined, 4, 0, 0, 0, 0, 0];
/** An HTTP/2 origin says little before it has the client's preface. */
const MAX_EARLY_ORIGIN_BYTES = 16 * 1024;

/** Keeps what it was given while the verdict was open, to be replayed. */
export class Sniffer {
  sentBytes = 0;
  /** In latin1, without leading blank lines. */
  #clientText = "";
  #clientStartMs = 0;
  #clientLastMs = 0;
  #originText = "";
  #originStartMs = 0;
  /** How much of the client's text came before the origin spoke. */
  #clientLead = Infinity;
  readonly #maxLineBytes: number;
  #inMethod = true;
  #opening = "";

  constructor(maxLineBytes: number) {
    this.#maxLineBytes = maxLineBytes;
  }

  get receivedBytes(): number {
    return this.#originText.length;
  }

  /** If the connection ended now, the client's bytes would count as a request cut short. */
  get suggestsRequest(): boolean {
    return this.#opening !== "" && opensRequest(this.#opening) !== "no" && !this.#suggestsPreface;
  }

  /** If the connection ended now, its bytes would count as another protocol. */
  get suggestsOpaque(): boolean {
    if (this.#opening !== "") return !this.suggestsRequest && !this.#suggestsPreface;
    return this.#originText === "" ? this.sentBytes > 0 : this.#originText.length < SETTINGS_START.length;
  }

  get #suggestsPreface(): boolean {
    return this.#opening.startsWith("PRI *");
  }

  /** With a verdict, the chunk is not kept. */
  fromClient(chunk: Buffer, nowMs: number): Verdict {
    const start = this.#opening === "" ? skipBlankLines(chunk, 0) : 0;
    const end = Math.min(chunk.length, start + this.#maxLineBytes - this.#clientText.length);
    if (this.#opening === "") this.#clientStartMs = nowMs;
    for (let at = start; at < end; at++) {
      const byte = chunk[at]!;
      if (byte === 10) return classifyLine(this.#clientText + chunk.toString("latin1", start, at));
      if (byte === 32) this.#inMethod = false;
      else if (this.#inMethod ? !isTokenByte(byte) : byte < 32 && byte !== 13 && byte !== 9) return "opaque";
    }
    const text = chunk.toString("latin1", start, end);
    this.#opening += text.slice(0, OPENING_BYTES - this.#opening.length);
    if (end < chunk.length) return this.suggestsRequest ? "http1" : "opaque";
    this.#clientText += text;
    this.#clientLastMs = nowMs;
    this.sentBytes += chunk.length;
    return undefined;
  }

  /** With a verdict, the chunk is not kept. */
  fromOrigin(chunk: Buffer, nowMs: number): Verdict {
    if (this.#originText === "") {
      this.#originStartMs = nowMs;
      this.#clientLead = this.#clientText.length;
    }
    const start = this.#originText.slice(0, SETTINGS_START.length) + chunk.toString("latin1", 0, SETTINGS_START.length);
    // An origin may time out an unused connection with a 408, or refuse a request line before it ends.
    if (start.startsWith(STATUS_LINE_START)) return this.suggestsOpaque && this.sentBytes > 0 ? "opaque" : "http1";
    if (!STATUS_LINE_START.startsWith(start) && !mayBeSettings(start)) return "opaque";
    if (this.#originText.length + chunk.length > MAX_EARLY_ORIGIN_BYTES) return "opaque";
    this.#originText += chunk.toString("latin1");
    return undefined;
  }

  /** Gives `observer` what was kept, in the order that it came. */
  replay(observer: Observer): void {
    const before = this.#clientText.slice(0, this.#clientLead);
    const after = this.#clientText.slice(this.#clientLead);
    if (before !== "") observer.fromClient(Buffer.from(before, "latin1"), this.#clientStartMs);
    if (this.#originText !== "") observer.fromOrigin(Buffer.from(this.#originText, "latin1"), this.#originStartMs);
    if (after === "") return;
    observer.fromClient(Buffer.from(after, "latin1"), before === "" ? this.#clientStartMs : this.#clientLastMs);
  }
}

function classifyLine(text: string): Verdict {
  const line = text.endsWith("\r") ? text.slice(0, -1) : text;
  if (line === PREFACE_LINE) return "http2";
  return parseRequestLine(line) === undefined ? "opaque" : "http1";
}

function mayBeSettings(start: string): boolean {
  return SETTINGS_START.every((byte, at) => byte === undefined || at >= start.length || start.charCodeAt(at) === byte);
}

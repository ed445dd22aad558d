// Frames HTTP/1.x requests for a caller that forwards them. Where an observer is lenient, this refuses whatever the
// next hop might frame differently.
//
//   const parser = new RequestParser(maxHeaderBytes);
//   for (let offset = 0; offset < chunk.length || parser.ending; ) {
//     const step = parser.next(chunk, offset);
//     offset = step.offset;
//     switch (step.kind) {
//       case "more":  // the chunk is used up
//       case "head":  // step.method, .target, .version, .framing; step.head.text, .get(), .joined(), .list()
//       case "body":  // forward step.bytes, a view of the chunk with the transfer framing left in
//       case "end":   // the message is over
//       case "error": // leave the loop: step.problem, .reason
//     }
//   }
//
// Each message gives one "head", any number of "body" and one "end". The caller may stop after any step, and go on
// later with the bytes from `step.offset`. After an error, every call gives that error again.
import { BodyReader, type Framing, requestFraming } from "./body.js";
import { type Head, HeadReader, skipBlankLines } from "./head.js";
import { isTokenByte, parseRequestLine, type RequestLine } from "./start-line.js";

export type RequestProblem = "head_too_large" | "malformed_head" | "ambiguous_framing" | "malformed_body";

export type RequestStep =
  | { kind: "more"; offset: number }
  | ({ kind: "head"; offset: number; head: Head; framing: Framing } & RequestLine)
  | { kind: "body"; offset: number; bytes: Buffer }
  | { kind: "end"; offset: number }
  /** `head` has the whole lines that were read of a refused head. `reason` holds nothing from the traffic. */
  | { kind: "error"; offset: number; problem: RequestProblem; reason: string; head: Head | undefined };

/** A NUL, a bare CR, a folded first field, or a line that is neither blank, folded nor `name:`. */
const BAD_LINE = /\0|\r(?!\n)|^[^\n]*\n[ \t]|\n(?![\w!#$%&'*+.^`|~-]+:|[ \t]|\r?\n$|$)/;

const NOT_HTTP = "the first line is not an HTTP/1.x request line";

export class RequestParser {
  readonly #heads: HeadReader;
  readonly #body: BodyReader;
  #inBody = false;
  #error: RequestStep | undefined;

  constructor(maxHeaderBytes: number) {
    this.#heads = new HeadReader(maxHeaderBytes, "head");
    this.#body = new BodyReader(maxHeaderBytes, "crlf");
  }

  /** No byte of a message is outstanding. */
  get idle(): boolean {
    return !this.#inBody && !this.#heads.started;
  }

  /** The next step is "end", and needs no more bytes. */
  get ending(): boolean {
    return this.#inBody && this.#body.done;
  }

  /** The whole lines of a head that has begun and not ended. */
  partialHead(): Head | undefined {
    return this.#heads.started ? this.#heads.partial() : undefined;
  }

  next(chunk: Buffer, offset: number): RequestStep {
    if (this.#error !== undefined) return this.#error;
    return this.#inBody ? this.#nextInBody(chunk, offset) : this.#nextInHead(chunk, offset);
  }

  #nextInHead(chunk: Buffer, offset: number): RequestStep {
    if (!this.#heads.started) {
      offset = skipBlankLines(chunk, offset);
      if (offset < chunk.length && !isTokenByte(chunk[offset]!)) {
        return this.#fail(offset, "malformed_head", NOT_HTTP);
      }
    }
    const hadLine = this.#heads.hasLine;
    offset = this.#heads.read(chunk, offset);
    const head = this.#heads.take();
    // Another protocol may never send a blank line, so the first line is checked as soon as it ends.
    if (!hadLine && this.#heads.hasLine && parseRequestLine(this.#heads.partial().startLine) === undefined) {
      return this.#fail(offset, "malformed_head", NOT_HTTP, this.#heads.partial());
    }
    if (head === undefined) {
      if (!this.#heads.tooLarge) return { kind: "more", offset };
      return this.#fail(offset, "head_too_large", "the request head is over the limit", this.#heads.partial());
    }
    const line = parseRequestLine(head.startLine);
    if (line === undefined) return this.#fail(offset, "malformed_head", NOT_HTTP, head);
    if (BAD_LINE.test(head.text)) return this.#fail(offset, "malformed_head", "a header line is malformed", head);
    const framing = requestFraming(head);
    if (framing === undefined) return this.#fail(offset, "ambiguous_framing", whyUnframed(head), head);
    const doubt = framing === "chunked" ? chunkedFramingFault(head, line) : undefined;
    if (doubt !== undefined) return this.#fail(offset, "ambiguous_framing", doubt, head);
    this.#body.begin(framing);
    this.#inBody = true;
    return { kind: "head", offset, head, framing, method: line.method, target: line.target, version: line.version };
  }

  #nextInBody(chunk: Buffer, start: number): RequestStep {
    if (this.#body.done) {
      this.#inBody = false;
      return { kind: "end", offset: start };
    }
    const offset = this.#body.read(chunk, start, undefined);
    if (this.#body.failed) return this.#fail(offset, "malformed_body", "the chunked framing is malformed");
    return offset === start ? { kind: "more", offset } : { kind: "body", offset, bytes: chunk.subarray(start, offset) };
  }

  #fail(offset: number, problem: RequestProblem, reason: string, head?: Head): RequestStep {
    this.#inBody = false;
    return (this.#error = { kind: "error", offset, problem, reason, head });
  }
}

function whyUnframed(head: Head): string {
  return head.get("transfer-encoding") === undefined
    ? "Content-Length is not one whole number"
    : "Transfer-Encoding does not end in chunked";
}

/** RFC 9112, 6.1. */
function chunkedFramingFault(head: Head, line: RequestLine): string | undefined {
  if (line.version === "HTTP/1.0") return "HTTP/1.0 has no Transfer-Encoding";
  return head.get("content-length") === undefined ? undefined : "both Transfer-Encoding and Content-Length are given";
}

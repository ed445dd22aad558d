// S3 answers a copy or the completion of an upload with 200 at once, sends white space while it works, and only then
// says whether it succeeded. No other answer is read, so an object that looks like an error is never taken for one.
import type { BodyFindings, BodyWatcher, HeaderBlock, RequestHead } from "../../exchange.js";
import { SAMPLE_BYTES } from "../../exchange.js";
import { xmlCode } from "../outcome.js";
import { parameter } from "../request.js";
import { sampleText } from "../sample.js";

const SPACE = 0x20;
/** White space is left out of the text that this is tried on. */
const ERROR_DOCUMENT = /^(?:\xef\xbb\xbf)?(?:<\?xml[^>]*>)?<Error(?:>|xmlns)/;

export function watchS3({ method, target, requestHeaders }: RequestHead): BodyWatcher | undefined {
  const mayFailLate =
    method === "PUT"
      ? requestHeaders.get("x-amz-copy-source") !== undefined
      : parameter(target.slice(target.indexOf("?") + 1), "uploadId") !== undefined;
  return mayFailLate ? new LateError() : undefined;
}

class LateError implements BodyWatcher {
  /** Set if the status is 200. */
  #headers: HeaderBlock | undefined;
  #compressed = false;
  readonly #start: number[] = [];

  requestData(): void {}

  response(status: number, headers: HeaderBlock): void {
    if (status === 200) this.#headers = headers;
    this.#compressed = (headers.get("content-encoding") ?? "identity") !== "identity";
  }

  responseData(piece: Buffer): void {
    for (let at = 0; at < piece.length && this.#start.length < SAMPLE_BYTES; at++) {
      if (this.#compressed || piece[at]! > SPACE) this.#start.push(piece[at]!);
    }
  }

  end(): BodyFindings {
    if (this.#headers === undefined) return {};
    const text = sampleText(Buffer.from(this.#start), this.#headers).replace(/\s+/g, "");
    return ERROR_DOCUMENT.test(text) ? { error: { code: xmlCode(text), throttled: false } } : {};
  }
}

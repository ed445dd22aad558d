// S3 may answer with 200 at once, send white space while it works, and only then say that it failed. AWS's SDKs look
// for that in every answer that is not an object's own content, and so does this.
import type { BodyFindings, HeaderBlock } from "../../exchange.js";
import { SAMPLE_BYTES } from "../../exchange.js";
import { xmlCode } from "../outcome.js";
import { parameter, type Request, UNKNOWN } from "../request.js";
import { sampleText } from "../sample.js";

const SPACE = 0x20;
/** White space is left out of the text that these are tried on. */
const PROLOGUE = /^(?:\xef\xbb\xbf)?(?:<\?xml[^>]*>)?/;
const ERROR_DOCUMENT = /^<Error(?:>|xmlns)/;
const GIVES_CONTENT = /^(?:GetObject(?:Torrent|Annotation)?|SelectObjectContent)$/;
/** The SDKs take an empty answer to these for a failure. */
const NEEDS_RESULT = /^(?:CopyObject|UploadPartCopy|CompleteMultipartUpload)$/;

/** These are told without a signature, as at an emulator. */
export function isCopyOrCompletion({ method, query, headers }: Request): boolean {
  if (method === "PUT") return headers.get("x-amz-copy-source") !== undefined;
  return method === "POST" && parameter(query, "uploadId") !== undefined;
}

/** `operation` is set if the call is known to be S3's. */
export function s3Reader(request: Request, operation: string | undefined, headers: HeaderBlock): LateError | undefined {
  const mayBeObject = operation === undefined || operation === UNKNOWN || GIVES_CONTENT.test(operation);
  if (mayBeObject && !isCopyOrCompletion(request)) return undefined;
  // Whatever the call's name, only an object comes with this.
  if (request.method === "GET" && headers.get("etag") !== undefined) return undefined;
  return new LateError(headers, NEEDS_RESULT.test(operation ?? ""));
}

export class LateError {
  readonly #headers: HeaderBlock;
  readonly #needsResult: boolean;
  readonly #compressed: boolean;
  readonly #start: number[] = [];

  constructor(headers: HeaderBlock, needsResult: boolean) {
    this.#headers = headers;
    this.#needsResult = needsResult;
    this.#compressed = (headers.get("content-encoding") ?? "identity") !== "identity";
  }

  write(piece: Buffer): void {
    for (let at = 0; at < piece.length && this.#start.length < SAMPLE_BYTES; at++) {
      if (this.#compressed || piece[at]! > SPACE) this.#start.push(piece[at]!);
    }
  }

  end(): BodyFindings {
    const text = sampleText(Buffer.from(this.#start), this.#headers).replace(/\s+/g, "").replace(PROLOGUE, "");
    if (ERROR_DOCUMENT.test(text)) return { error: { code: xmlCode(text), throttled: false } };
    const isAborted = this.#needsResult && text === "" && !this.#compressed;
    return isAborted ? { error: { code: "InternalError", throttled: false } } : {};
  }
}

// Reads one successful answer by a rule of batch-rules.ts. It keeps codes, and nothing else of the answer.
import type { BodyFindings, HeaderBlock } from "../../exchange.js";
import { holdsToken } from "../../text/secrets.js";
import { grpcErrorCode } from "../grpc.js";
import { bareCode, isThrottleCode } from "../outcome.js";
import type { BatchRule } from "./batch-rules.js";
import { decoderFor } from "./decoder.js";
import { CborScanner } from "./scan-cbor.js";
import { JsonScanner } from "./scan-json.js";
import { multipartScanner, xmlScanner } from "./scan-text.js";
import type { Listener, Scanner } from "./scanner.js";

const MAX_SCANNED_BYTES = 64 * 1024 * 1024;
/** Compressed answers are kept until they end. This is for all of the process's together. */
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** What a kept piece costs beside its bytes. */
const PIECE_BYTES = 128;
/** The item was not tried, because another one failed. */
const FAILED_DEPENDENCY = "424";

let heldBytes = 0;

/** The first code of each kind. */
interface Codes {
  failure?: string;
  throttle?: string;
}

function scannerFor(contentType: string, listener: Listener): Scanner | undefined {
  if (contentType.startsWith("multipart/")) return multipartScanner(listener);
  if (contentType.includes("cbor")) return new CborScanner(listener);
  if (contentType.includes("json")) return new JsonScanner(listener);
  return contentType.includes("xml") ? xmlScanner(listener) : undefined;
}

export class BatchReader {
  readonly #rule: BatchRule;
  readonly #encoding: string;
  readonly #listener: Listener;
  #scanner: Scanner | undefined;
  #scannedBytes = 0;
  #packed: Buffer[] = [];
  #ownBytes = 0;
  #full = false;
  #failedMember: string | undefined;
  #sawHarmless = false;
  readonly #codes: Codes = {};
  readonly #statuses: Codes = {};

  constructor(rule: BatchRule, headers: HeaderBlock) {
    this.#rule = rule;
    this.#encoding = headers.get("content-encoding")?.toLowerCase() || "identity";
    this.#listener = { wants: (name) => rule.members.test(name), found: (path, value) => this.#found(path, value) };
    this.#scanner = scannerFor(headers.get("content-type")?.toLowerCase() ?? "", this.#listener);
  }

  write(piece: Buffer): void {
    if (this.#encoding === "identity") return this.#scan(piece);
    const bytes = piece.length + PIECE_BYTES;
    if ((this.#full ||= heldBytes + bytes > MAX_HELD_BYTES)) return;
    this.#packed.push(Buffer.from(piece));
    this.#ownBytes += bytes;
    heldBytes += bytes;
  }

  end(): BodyFindings | Promise<BodyFindings> {
    return this.#packed.length === 0 ? this.#findings() : this.#unpack().then(() => this.#findings());
  }

  async #unpack(): Promise<void> {
    try {
      const packed = Buffer.concat(this.#packed.splice(0));
      for await (const piece of decoderFor(this.#encoding, packed).end(packed)) {
        this.#scan(piece as Buffer);
        if (this.#scannedBytes > MAX_SCANNED_BYTES) break;
      }
    } catch {
      // What was found before the damage still holds.
    } finally {
      heldBytes -= this.#ownBytes;
    }
  }

  #scan(piece: Buffer): void {
    // Not every server states a type.
    if (this.#scannedBytes === 0) {
      const first = piece.toString("latin1", 0, 1);
      this.#scanner ??= scannerFor(first === "<" ? "xml" : "{[".includes(first) ? "json" : "", this.#listener);
    }
    if (this.#scannedBytes <= MAX_SCANNED_BYTES) this.#scanner?.write(piece);
    this.#scannedBytes += piece.length;
  }

  #found(path: string, value: string): void {
    const { failure, code, status, grpcStatus } = this.#rule;
    const line = `${path}=${value}`;
    if (failure?.test(line)) this.#failedMember ??= bareCode(path.split(".", 1)[0]);
    if (code?.test(line) && value !== "" && value !== "{") this.#note(holdsToken(value) ? undefined : bareCode(value));
    if (grpcStatus?.test(line)) this.#note(grpcErrorCode(Number(value)));
    if (status?.test(line) && /^[45]\d\d$/.test(value) && value !== FAILED_DEPENDENCY) {
      this.#statuses[value === "429" ? "throttle" : "failure"] ??= String(Number(value));
    }
  }

  #note(code: string | undefined): void {
    if (code === undefined) return;
    if (this.#rule.harmless?.test(code)) this.#sawHarmless = true;
    else this.#codes[this.#rule.throttles?.test(code) || isThrottleCode(code) ? "throttle" : "failure"] ??= code;
  }

  #findings(): BodyFindings {
    if (this.#scannedBytes > (this.#rule.fullAtBytes ?? Infinity)) return {};
    const { failure, throttle } = this.#rule.status === undefined ? this.#byCodes() : this.#byStatuses();
    return { error: failure === undefined ? undefined : { code: failure, throttled: false }, throttleCode: throttle };
  }

  #byCodes(): Codes {
    if ((this.#codes.failure ?? this.#codes.throttle) === undefined && !this.#sawHarmless)
      this.#note(this.#failedMember);
    return this.#codes;
  }

  /** A code says more than a status, but where items were both throttled and failed it may belong to either. */
  #byStatuses(): Codes {
    const { failure, throttle } = this.#statuses;
    if (failure === undefined || throttle !== undefined) return this.#statuses;
    const isExplained = (this.#codes.failure ?? this.#codes.throttle) !== undefined;
    return isExplained ? this.#codes : this.#statuses;
  }
}

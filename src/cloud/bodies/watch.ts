// Picks the few calls whose bodies say something that their status does not.
import { remember } from "../../cache.js";
import type { BodyFindings, BodyWatcher, Exchange, HeaderBlock, RequestHead } from "../../exchange.js";
import { SAMPLE_BYTES } from "../../exchange.js";
import { hostOf } from "../../net/host-port.js";
import { aws } from "../aws/name.js";
import { modelEndpoint } from "../models/endpoints.js";
import { watchShape } from "../models/shape.js";
import { ModelWatcher } from "../models/watcher.js";
import { type Request, toRequest } from "../request.js";
import { BatchReader } from "./batch-reader.js";
import { awsRule, type BatchRule, pathRule } from "./batch-rules.js";
import { isCopyOrCompletion, type LateError, s3Reader } from "./s3.js";

/** AWS's hosts whose answers are written by the user's own code, which may be a model's gateway. */
const SERVES_USERS_CODE = /\.(?:execute-api|lambda-url|elb)\.|^runtime\.sagemaker\./;

const awsNamerAt = remember((host) => aws(hostOf(host))!);

export function watchBodies(head: RequestHead): BodyWatcher | undefined {
  const { method, host, target, requestHeaders } = head;
  const endpoint = modelEndpoint(head);
  if (endpoint !== undefined) return new ModelWatcher(endpoint, head);
  if (method === "HEAD") return undefined;
  // AWS's namer reads no more of an exchange than this, and the start of a form.
  const request = toRequest({ method, host, target, requestHeaders, status: 0, requestBytes: 0 } as Exchange);
  const rule = pathRule(request);
  const isKnown = rule !== undefined || (mayBeAws(request) && !SERVES_USERS_CODE.test(host));
  return isKnown ? new SuccessWatcher(request, rule) : watchShape(head, request.path);
}

function mayBeAws(request: Request): boolean {
  const { method, path, query, headers, exchange } = request;
  // A plain download, which is the commonest call of all.
  if (method === "GET" && query === "" && !path.endsWith("/")) return false;
  return (
    (headers.get("authorization")?.startsWith("AWS") ?? false) ||
    headers.get("x-amz-target") !== undefined ||
    exchange.host.includes(".amazonaws.") ||
    query.includes("X-Amz-Credential=") ||
    isCopyOrCompletion(request)
  );
}

/** Looks for a failure inside a successful answer. */
class SuccessWatcher implements BodyWatcher {
  readonly #request: Request;
  readonly #pathRule: BatchRule | undefined;
  readonly #isForm: boolean;
  #reader: BatchReader | LateError | undefined;

  constructor(request: Request, rule: BatchRule | undefined) {
    this.#request = request;
    this.#pathRule = rule;
    this.#isForm = /^application\/x-www-form/i.test(request.headers.get("content-type") ?? "");
  }

  requestData(piece: Buffer): void {
    const { exchange } = this.#request;
    if (this.#isForm && exchange.requestBytes < SAMPLE_BYTES) {
      const length = Math.min(exchange.requestBytes + piece.length, SAMPLE_BYTES);
      exchange.requestSample = Buffer.concat([exchange.requestSample ?? Buffer.alloc(0), piece], length);
    }
    exchange.requestBytes += piece.length;
  }

  response(status: number, headers: HeaderBlock): void {
    if (status < 200 || status >= 300) return;
    const request = this.#request;
    const name = mayBeAws(request) ? awsNamerAt(request.exchange.host)(request) : undefined;
    // An object may have any name, `graphql` too, and hold anything.
    const isS3 = name?.service.startsWith("s3") ?? false;
    const isStored = isS3 || (request.method === "GET" && headers.get("last-modified") !== undefined);
    const rule = (name && awsRule(name.service, name.operation)) ?? (isStored ? undefined : this.#pathRule);
    this.#reader = rule
      ? new BatchReader(rule, headers)
      : s3Reader(request, isS3 ? name?.operation : undefined, headers);
  }

  responseData(piece: Buffer): void {
    this.#reader?.write(piece);
  }

  end(): BodyFindings | Promise<BodyFindings> {
    return this.#reader?.end() ?? {};
  }
}

// Tells which API call an exchange was. docs/reference/cloud-calls.md gives the names.
import { remember } from "../cache.js";
import type { BodyFindings, Call, Exchange } from "../exchange.js";
import { hostOf } from "../net/host-port.js";
import { holdsToken } from "../text/secrets.js";
import type { Namer } from "./api.js";
import { APIS } from "./apis.js";
import { endedByClient } from "./bodies/streams.js";
import { errorCodeOf, functionError, isThrottled, refusalOf, requestIdOf } from "./outcome.js";
import { type Name, type Request, toRequest, UNKNOWN } from "./request.js";
import { RetryDetector } from "./retries.js";
import { routeOf } from "./route.js";

const MAX_HOST_LENGTH = 260;

function namersAt(host: string): Namer[] {
  const hostname = host.length > MAX_HOST_LENGTH ? "" : hostOf(host);
  return APIS.flatMap((api) => api(hostname) ?? []);
}

function nameOf(request: Request, namers: Namer[]): Name | undefined {
  let vague: Name | undefined;
  for (const namer of namers) {
    const name = namer(request);
    if (name === undefined) continue;
    // Some names are cut from the path, and become the names of metrics.
    if (holdsToken(name.service)) return { ...name, service: UNKNOWN, operation: UNKNOWN };
    if (holdsToken(name.operation)) return { ...name, operation: UNKNOWN };
    // The clouds serve other vendors' model APIs, which their own tables do not have.
    if (request.modelApi === undefined || (name.service !== UNKNOWN && name.operation !== UNKNOWN)) return name;
    vague ??= name;
  }
  return vague;
}

type Verdict = Pick<Call, "throttled" | "refusal" | "errorInBody" | "errorCode">;

/** The one place that decides how a call went. It takes the failure off a stream that its client rightly ended. */
function judge(request: Request, name: Name | undefined, findings: BodyFindings | undefined): Verdict {
  const { exchange } = request;
  if (endedByClient(request, name, findings)) exchange.failure = exchange.phase = undefined;
  // Half of a document proves nothing, while each event of a model's stream stands alone.
  const found = exchange.failure === undefined || findings?.modelUse !== undefined ? findings : undefined;
  const lambdaCode = functionError(exchange, name?.provider);
  const errorCode = found?.error?.code ?? found?.throttleCode ?? lambdaCode ?? errorCodeOf(exchange, name?.provider);
  const refusal = refusalOf(exchange, name?.provider, errorCode);
  const throttledInBody = found?.error?.throttled || found?.throttleCode !== undefined;
  return {
    throttled: refusal === undefined && (throttledInBody || isThrottled(exchange, name?.provider, errorCode)),
    refusal,
    errorInBody: (found?.error ?? lambdaCode) !== undefined && exchange.status < 400,
    errorCode,
  };
}

export function createCallNamer(
  retries: Pick<RetryDetector, "mark"> = new RetryDetector(),
): (exchange: Exchange, findings?: BodyFindings) => Call {
  const namers = remember(namersAt);
  return (exchange, findings) => {
    const request = toRequest(exchange, findings?.modelUse?.provider);
    // A call that failed before its tunnel stood never sent its request, so only its host is known.
    const unsent = exchange.method === "CONNECT" && exchange.target === "";
    const name = unsent ? undefined : nameOf(request, namers(exchange.host));
    const { throttled, refusal, errorInBody, errorCode } = judge(request, name, findings);
    const call: Call = {
      provider: name?.provider,
      service: name?.service,
      operation: name?.operation,
      region: name?.region,
      route: unsent || name?.withoutRoute ? undefined : routeOf(request.method, request.path),
      retry: false,
      previousAttempt: undefined,
      challengeStartedAt: undefined,
      throttled,
      refusal,
      errorInBody,
      errorCode,
      requestId: requestIdOf(request),
      modelUse: findings?.modelUse,
    };
    retries.mark(exchange, call);
    return call;
  };
}

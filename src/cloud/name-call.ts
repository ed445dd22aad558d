// Tells which API call an exchange was. docs/cloud-calls.md gives the names.
import type { Call, Exchange } from "../exchange.js";
import { hostOf } from "../net/host-port.js";
import type { Namer } from "./api.js";
import { APIS } from "./apis.js";
import { errorCodeOf, isThrottled, requestIdOf } from "./outcome.js";
import { type Name, type Request, toRequest } from "./request.js";
import { RetryDetector } from "./retries.js";
import { routeOf } from "./route.js";
import { remember } from "./text.js";

const MAX_HOST_LENGTH = 260;

function namersAt(host: string): Namer[] {
  const hostname = host.length > MAX_HOST_LENGTH ? "" : hostOf(host);
  return APIS.flatMap((api) => api(hostname) ?? []);
}

function nameOf(request: Request, namers: Namer[]): Name | undefined {
  for (const namer of namers) {
    const name = namer(request);
    if (name !== undefined) return name;
  }
  return undefined;
}

export function createCallNamer(): (exchange: Exchange) => Call {
  const namers = remember(namersAt);
  const retries = new RetryDetector();
  return (exchange) => {
    const request = toRequest(exchange);
    const name = nameOf(request, namers(exchange.host));
    const errorCode = errorCodeOf(exchange, name?.provider);
    return {
      provider: name?.provider,
      service: name?.service,
      operation: name?.operation,
      region: name?.region,
      route: name?.withoutRoute ? undefined : routeOf(request.method, request.path),
      retry: retries.isRetry(request, name?.provider),
      throttled: isThrottled(exchange, errorCode),
      errorCode,
      requestId: requestIdOf(request),
    };
  };
}

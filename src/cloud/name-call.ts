// Tells which API call an exchange was. docs/cloud-calls.md gives the names.
import type { Call, Exchange } from "../exchange.js";
import { hostOf } from "../net/host-port.js";
import { type AwsEndpoint, awsEndpoint } from "./aws/endpoint.js";
import { nameAwsCall } from "./aws/name.js";
import { type AzureEndpoint, azureEndpoint, nameAzureCall } from "./azure/name.js";
import { type GoogleEndpoint, googleEndpoint, nameGoogleCall } from "./google/name.js";
import { nameGrpcCall } from "./grpc.js";
import { errorCodeOf, isThrottled, requestIdOf } from "./outcome.js";
import { type Name, type Request, toRequest } from "./request.js";
import { RetryDetector } from "./retries.js";
import { routeOf } from "./route.js";
import { remember } from "./text.js";

/** What a host means to each provider. */
interface Endpoint {
  aws: AwsEndpoint;
  azure: AzureEndpoint;
  google: GoogleEndpoint | undefined;
}

const MAX_HOST_LENGTH = 260;

function endpointOf(host: string): Endpoint {
  const hostname = host.length > MAX_HOST_LENGTH ? "" : hostOf(host);
  return { aws: awsEndpoint(hostname), azure: azureEndpoint(hostname), google: googleEndpoint(hostname) };
}

function nameOf(request: Request, endpoint: Endpoint): Name | undefined {
  return (
    nameGrpcCall(request) ??
    nameAwsCall(request, endpoint.aws) ??
    nameAzureCall(request, endpoint.azure) ??
    nameGoogleCall(request, endpoint.google)
  );
}

export function createCallNamer(): (exchange: Exchange) => Call {
  const endpoints = remember(endpointOf);
  const retries = new RetryDetector();
  return (exchange) => {
    const request = toRequest(exchange);
    const name = nameOf(request, endpoints(exchange.host));
    const errorCode = errorCodeOf(exchange, name?.provider);
    return {
      provider: name?.provider,
      service: name?.service,
      operation: name?.operation,
      region: name?.region,
      route: name === undefined ? routeOf(request.method, request.path) : undefined,
      retry: retries.isRetry(request, name?.provider),
      throttled: isThrottled(exchange, errorCode),
      errorCode,
      requestId: requestIdOf(request),
    };
  };
}

// What the end of an HTTP/2 stream means for its request.
import type { Failure } from "../../exchange.js";
import { GRPC_UNKNOWN, type OpenExchange } from "../open-exchange.js";

/** RFC 9113, 7. */
const ERROR_NAMES = [
  "NO_ERROR",
  "PROTOCOL_ERROR",
  "INTERNAL_ERROR",
  "FLOW_CONTROL_ERROR",
  "SETTINGS_TIMEOUT",
  "STREAM_CLOSED",
  "FRAME_SIZE_ERROR",
  "REFUSED_STREAM",
  "CANCEL",
  "COMPRESSION_ERROR",
  "CONNECT_ERROR",
  "ENHANCE_YOUR_CALM",
  "INADEQUATE_SECURITY",
  "HTTP_1_1_REQUIRED",
];

/** What gRPC clients make of a response without `grpc-status`, by gRPC's "HTTP to gRPC Status Code Mapping". */
const GRPC_STATUS_FOR: Record<number, number> = {
  400: 13,
  401: 16,
  403: 7,
  404: 12,
  429: 14,
  502: 14,
  503: 14,
  504: 14,
};
const GRPC = "application/grpc";

function errorName(code: number): string {
  return ERROR_NAMES[code] ?? `error ${code}`;
}

export function resetFailure(side: "client" | "origin", errorCode: number): Failure {
  return { code: `${side}_cancelled`, message: `the ${side} reset the stream (${errorName(errorCode)})` };
}

export function goawayFailure(errorCode: number): Failure {
  return { code: "origin_goaway", message: `the origin sent GOAWAY (${errorName(errorCode)})` };
}

/** Set if the stream has ended and the response is nevertheless incomplete (RFC 9113, 8.1.1). */
export function incompleteResponse(exchange: OpenExchange): Failure | undefined {
  if (exchange.status === 0)
    return { code: "origin_closed", message: "the origin ended the stream without a response" };
  if (!(exchange.responseBody.bytes < statedLength(exchange))) return undefined;
  return { code: "origin_closed", message: "the origin ended the stream short of its Content-Length" };
}

/** Whether the client has all that the response's head promised. curl, for one, then resets and does not wait for the end. */
export function isDelivered(exchange: OpenExchange): boolean {
  if (exchange.status === 0 || impliedGrpcStatus(exchange) !== undefined) return false;
  return exchange.responseBody.bytes === statedLength(exchange);
}

/** NaN if the head does not say. */
function statedLength({ method, status, responseHeaders }: OpenExchange): number {
  return method === "HEAD" || status === 204 || status === 304 ? 0 : Number(responseHeaders.get("content-length"));
}

/** Undefined for other requests than gRPC, and for gRPC-Web, which may have its status in the body. */
export function impliedGrpcStatus({ requestHeaders, status }: OpenExchange): number | undefined {
  const type = requestHeaders.get("content-type");
  if (type === undefined || !type.startsWith(GRPC) || type[GRPC.length] === "-") return undefined;
  return GRPC_STATUS_FOR[status] ?? GRPC_UNKNOWN;
}

import { detach } from "../text/detach.js";
import type { Api } from "./api.js";
import { type Name, type Request, UNKNOWN } from "./request.js";

/** A gateway may put a prefix before `/package.Service/Method`. */
const METHOD_PATH = /\/([A-Za-z_][\w.]{0,127})\/([A-Za-z_]\w{0,79})$/;
const MAX_PATH_LENGTH = 512;

export const GRPC_RESOURCE_EXHAUSTED = 8;

const STATUS_NAMES = `OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED
  RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE DATA_LOSS
  UNAUTHENTICATED`.split(/\s+/);

function nameGrpcCall({ method, path, headers }: Request): Name | undefined {
  if (method !== "POST" || !headers.get("content-type")?.startsWith("application/grpc")) return undefined;
  const [, service = UNKNOWN, operation = UNKNOWN] = (path.length <= MAX_PATH_LENGTH && METHOD_PATH.exec(path)) || [];
  return {
    provider: "grpc",
    service: detach(service),
    operation: detach(operation),
    region: undefined,
    withoutRoute: true,
  };
}

export const grpc: Api = () => nameGrpcCall;

export function grpcErrorCode(status: number): string | undefined {
  return status === 0 ? undefined : (STATUS_NAMES[status] ?? "UNKNOWN");
}

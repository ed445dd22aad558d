// The plain facts of a call that findings need, and that its redacted URL does not hold.
import type { Call, Exchange } from "../../exchange.js";
import { toRequest } from "../request.js";
import { clientOf } from "./client.js";
import { type Quota, quotaOf } from "./quota.js";
import { type Extent, extentOf } from "./range.js";
import { hasOneInput, isConditional, isLongPoll, isPage } from "./sequence.js";

export interface CallFacts extends Extent, Quota {
  client?: string;
  paged?: true;
  conditional?: true;
  longPoll?: true;
  oneInput?: true;
  originCloses?: true;
}

const OBJECT_READ = /^(?:(?:Get|Head)Object|objects\.download|GetBlob(?:Properties)?|ReadPath|GetPathProperties)$/;

/** The origin ends the connection after its answer, though the client had not asked for that. */
function originCloses({ protocol, requestHeaders, responseHeaders }: Exchange): boolean {
  if (protocol !== "HTTP/1.1" || responseHeaders.get("connection")?.toLowerCase() !== "close") return false;
  return requestHeaders.get("connection")?.toLowerCase() !== "close";
}

/** A fact that does not hold is undefined. */
export function describeCall(exchange: Exchange, call: Call): CallFacts {
  const request = toRequest(exchange);
  const isObject = call.operation === undefined ? request.method === "HEAD" : OBJECT_READ.test(call.operation);
  return {
    client: clientOf(request.headers.get("user-agent")),
    paged: isPage(request) || undefined,
    conditional: isConditional(request, call) || undefined,
    longPoll: isLongPoll(request, call) || undefined,
    oneInput: hasOneInput(request, call) || undefined,
    originCloses: originCloses(exchange) || undefined,
    ...extentOf(exchange, isObject),
    ...quotaOf(exchange.responseHeaders),
  };
}

// The plain facts of a call that findings need, and that its redacted URL does not hold.
import type { Exchange } from "../../exchange.js";
import { type Subject, toMicrosecond } from "../../records/event.js";
import { redactResource } from "../../records/redact.js";
import { toRequest } from "../request.js";
import { clientOf } from "./client.js";
import { quotaOf } from "./quota.js";
import { extentOf } from "./range.js";
import { resourceOf } from "./resource.js";
import { hasOneInput, isConditional, isLongPoll, isPage } from "./sequence.js";

const OBJECT_READ = /^(?:(?:Get|Head)Object|objects\.download|GetBlob(?:Properties)?|ReadPath|GetPathProperties)$/;

/** The origin ends the connection after its answer, though the client had not asked for that. */
function originCloses({ protocol, requestHeaders, responseHeaders, oldResponse }: Exchange): boolean {
  const connection = responseHeaders.get("connection")?.toLowerCase() ?? (oldResponse && "close");
  if (protocol !== "HTTP/1.1" || connection !== "close") return false;
  return requestHeaders.get("connection")?.toLowerCase() !== "close";
}

/** A fact that does not hold is undefined. */
export function subjectOf(exchange: Exchange): Subject | undefined {
  const { call, connectedAt, startedAt } = exchange;
  if (call === undefined) return undefined;
  const request = toRequest(exchange);
  const resource = resourceOf(request, call);
  const isObject = call.operation === undefined ? request.method === "HEAD" : OBJECT_READ.test(call.operation);
  return {
    resource: resource && redactResource(resource, exchange),
    client: clientOf(request.headers.get("user-agent")),
    paged: isPage(request) || undefined,
    conditional: isConditional(request, call) || undefined,
    longPoll: isLongPoll(request, call) || undefined,
    oneInput: hasOneInput(request, call) || undefined,
    originCloses: originCloses(exchange) || undefined,
    clientSetupMs: connectedAt && toMicrosecond(Math.max(0, startedAt - connectedAt)),
    ...extentOf(exchange, isObject),
    ...quotaOf(exchange.responseHeaders),
  };
}

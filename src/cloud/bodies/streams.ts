// Tells a stream that its client ended, as it was meant to, from a call that the client gave up.
import type { BodyFindings, Call, Exchange } from "../../exchange.js";
import { type Name, parameter, type Request } from "../request.js";

const CLIENT_LEFT = /^client_(?:closed|reset|cancelled)$/;
/** A client may have what it wants before its watch is answered. One that waited longer than this was let down. */
const UNANSWERED_MS = 5000;

/** Types that are only used for answers with no end of their own. */
const ENDLESS_TYPE =
  /^(?:text\/event-stream|multipart\/x-mixed-replace|application\/vnd\.docker\.(?:raw|multiplexed)-stream)|;\s*stream=watch/i;
/** Kubernetes, Docker, Podman and Nomad; CouchDB; MinIO. */
const WATCH_QUERY = /(?:^|&)(?:(?:watch|follow)=(?:1|true)|feed=(?:continuous|eventsource)|events=s3[^&]*)(?:&|$)/i;
/** Docker's and Podman's events and statistics; etcd's gateway; Nomad's events; Consul's and Vault's logs. */
const WATCH_PATH =
  /^(?:\/v\d+\.[\d.]+(?:\/libpod)?\/(?:events|containers\/(?:[^/]+\/)?stats)|\/v3\w*\/watch|\/v1\/(?:event\/stream|(?:agent|sys)\/monitor))$/;
const AWS_WATCHES = /^(?:SubscribeToShard|StartLiveTail)$/;

const GRPC_WATCH =
  /Watch|Subscribe|Listen(?!er)|Follow(?!er)|Tail(?![a-z])|Observe|KeepAlive|StreamingPull|ChangeStream|^Stream/;
const GRPC_DOWNLOAD = /Read(?![a-z])|Download|Export|Fetch|Snapshot|Object|Blob|File|Query|Sql|^List|^DoGet/;
const GRPC_UNIT_MS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };
/** The client's clock starts before the proxy sees the request. */
const DEADLINE_SHARE = 0.9;

function metDeadline({ requestHeaders, durationMs }: Exchange): boolean {
  const timeout = requestHeaders.get("grpc-timeout") ?? "";
  return durationMs >= Number.parseInt(timeout) * (GRPC_UNIT_MS[timeout.slice(-1)] ?? NaN) * DEADLINE_SHARE;
}

/** Nothing on the wire says that a method streams, or that its stream has an end. Its name is the best sign. */
function endedGrpcStream(exchange: Exchange, method: string): boolean {
  // A server need not send its headers before its first message, and a watch may never have one.
  if (exchange.status === 0) return GRPC_WATCH.test(method) && !metDeadline(exchange);
  if (GRPC_DOWNLOAD.test(method) && !/Watch|Subscribe|ChangeStream/.test(method)) return false;
  return GRPC_WATCH.test(method) || (exchange.responseBytes > 0 && !metDeadline(exchange));
}

function asksToWatch({ method, path, query, headers }: Request, name: Name | undefined): boolean {
  if (name?.provider === "kubernetes") return name.operation.endsWith(".watch") || WATCH_QUERY.test(query);
  if (name?.provider === "aws" && AWS_WATCHES.test(name.operation)) return true;
  if (WATCH_PATH.test(path)) return true;
  return method === "GET" && (WATCH_QUERY.test(query) || headers.get("accept") === "text/event-stream");
}

/** These get no answer at all until something changes: Consul's and Nomad's blocking queries, and CouchDB's. */
function isBlockingQuery({ method, path, query }: Request): boolean {
  if (method !== "GET") return false;
  const blocks = path.startsWith("/v1/") && parameter(query, "index") !== undefined && parameter(query, "wait");
  return Boolean(blocks) || parameter(query, "feed") === "longpoll";
}

/** Whether a call stays open for as long as there is no news. A model's streamed answer does not. */
export function isWatch(request: Request, call: Call): boolean {
  if (call.modelUse !== undefined) return false;
  if (call.provider === "grpc") return GRPC_WATCH.test(call.operation ?? "");
  const name = call.operation === undefined ? undefined : (call as Name);
  return asksToWatch(request, name) || isBlockingQuery(request);
}

/** Whether the client's leaving was this call's proper end. */
export function endedByClient(request: Request, name: Name | undefined, findings: BodyFindings | undefined): boolean {
  const { exchange } = request;
  const { failure, status, responseHeaders, waitMs, phase } = exchange;
  if (failure === undefined || !CLIENT_LEFT.test(failure.code)) return false;
  const reachedOrigin = phase !== "dns" && phase !== "connect" && phase !== "tls";
  if (!reachedOrigin || status >= 300) return false;
  // A model's answer has a last event, and a client that leaves before it has not got the answer.
  if (findings?.modelUse !== undefined) return findings.finished === true || findings.error !== undefined;
  // What has a length or a file's name is a download.
  if ((responseHeaders.get("content-length") ?? responseHeaders.get("content-disposition")) !== undefined) return false;
  if (name?.provider === "grpc") return endedGrpcStream(exchange, name.operation);
  if (status === 0) return isBlockingQuery(request) || (asksToWatch(request, name) && waitMs < UNANSWERED_MS);
  return ENDLESS_TYPE.test(responseHeaders.get("content-type") ?? "") || asksToWatch(request, name);
}

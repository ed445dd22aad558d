// The Kubernetes API: `/api/v1` or `/apis/GROUP/VERSION`, then `[/namespaces/NAME]/RESOURCE[/NAME[/SUBRESOURCE]]`.
import type { Api } from "../api.js";
import { type Name, parameter, type Request, UNKNOWN } from "../request.js";
import { accept } from "../text.js";

const HOST =
  /^kubernetes(?:\.default(?:\.svc(?:\..+)?)?)?$|\.eks\.amazonaws\.com(?:\.cn)?$|\.azmk8s\.io$|\.gke\.goog$|\.k8s\.ondigitalocean\.com$/;
const CLIENT = /kubernetes|^(?:kubectl|helm)\//i;
/** Rancher serves each cluster under a path. */
const PATH = /^(?:\/k8s\/clusters\/[^/]+)?\/(?:api|apis|version|openapi|healthz|livez|readyz)(?=\/|$)/;
const VERSION = /^v\d{1,2}(?:(?:alpha|beta)\d{1,2})?$/;
const GROUP = /^[a-z0-9][a-z0-9.-]{0,99}$/;
const RESOURCE = /^[a-z][a-z0-9-]{0,62}$/;
const BUILT_IN_GROUP = /^(?:apps|autoscaling|batch|extensions|policy)$|\.k8s\.io$/;

const words = (text: string): Set<string> => new Set(text.split(/\s+/));
/** Many an API has `/api/v1/events` or `/api/v1/nodes`. These are Kubernetes' alone. */
const TELLING_RESOURCES = words(`componentstatuses configmaps limitranges persistentvolumeclaims persistentvolumes pods
  podtemplates replicationcontrollers resourcequotas serviceaccounts`);
const COMMON_RESOURCES = words("bindings endpoints events namespaces nodes secrets services");
const SUBRESOURCES =
  words(`approval attach binding ephemeralcontainers eviction exec finalize log portforward proxy resize
  rollback scale status token`);
/** Clients open these with GET or with POST, as their protocol needs. */
const STREAMS = words("attach exec portforward proxy");

const VERBS = new Map([
  ["GET", "get"],
  ["HEAD", "get"],
  ["POST", "create"],
  ["PUT", "update"],
  ["PATCH", "patch"],
  ["DELETE", "delete"],
]);

const isSet = (query: string, key: string): boolean => /^(?:1|true)$/i.test(parameter(query, key) ?? "");

function speaksKubernetes({ exchange, headers }: Request): boolean {
  return (
    exchange.host.endsWith(":6443") ||
    CLIENT.test(headers.get("user-agent") ?? "") ||
    (exchange.responseHeaders.get("audit-id") ?? exchange.responseHeaders.get("x-kubernetes-pf-flowschema-uid")) !==
      undefined
  );
}

/** The verbs are those of RBAC and the audit log. A watch, or a log that is followed, lasts long and so stands apart. */
function verbOf({ method, query }: Request, isOne: boolean, inWatchPath: boolean): string | undefined {
  if (method === "GET" && (inWatchPath || isSet(query, "watch") || isSet(query, "follow"))) return "watch";
  if (!isOne && method === "GET") return "list";
  return !isOne && method === "DELETE" ? "deletecollection" : VERBS.get(method);
}

interface Target {
  inWatchPath: boolean;
  inNamespace: boolean;
  resource: string;
  name: string | undefined;
  subresource: string | undefined;
}

function targetOf(segments: string[]): Target {
  const inWatchPath = segments[0] === "watch";
  const rest = inWatchPath ? segments.slice(1) : segments;
  const inNamespace = rest[0] === "namespaces" && rest.length > 2 && rest[2] !== "status" && rest[2] !== "finalize";
  const [resource = "", name, subresource] = inNamespace ? rest.slice(2) : rest;
  return { inWatchPath, inNamespace, resource, name, subresource };
}

function operationOf(request: Request, { inWatchPath, resource, name, subresource }: Target): string | undefined {
  if (!RESOURCE.test(resource) || (subresource !== undefined && !SUBRESOURCES.has(subresource))) return undefined;
  if (subresource !== undefined && STREAMS.has(subresource)) return `${resource}.${subresource}`;
  const verb = verbOf(request, name !== undefined, inWatchPath);
  return verb && [resource, subresource, verb].filter(Boolean).join(".");
}

function named(group: string | undefined, operation: string | undefined): Name {
  const service = group?.includes(".") ? (accept(group, GROUP) ?? UNKNOWN) : "kubernetes";
  return { provider: "kubernetes", service, operation: operation ?? UNKNOWN, region: undefined };
}

function nameCall(request: Request, atOwnHost: boolean): Name | undefined {
  const start = PATH.exec(request.path)?.[0];
  if (start === undefined) return undefined;
  const root = start.slice(start.lastIndexOf("/") + 1);
  const segments = request.path
    .slice(start.length)
    .split("/", 10)
    .filter((segment) => segment !== "");
  const isSure = (): boolean => atOwnHost || speaksKubernetes(request);
  if (root !== "api" && root !== "apis") return isSure() ? named(undefined, `${root}.get`) : undefined;

  const group = root === "apis" ? segments.shift() : undefined;
  const version = segments.shift();
  if (version !== undefined && !VERSION.test(version)) return undefined;
  if (segments.length === 0) return isSure() ? named(undefined, "discovery.get") : undefined;

  const target = targetOf(segments);
  const { resource, inNamespace } = target;
  if (group === undefined) {
    if (!TELLING_RESOURCES.has(resource) && !(COMMON_RESOURCES.has(resource) && (inNamespace || isSure())))
      return undefined;
  } else if (!BUILT_IN_GROUP.test(group) && !(group.includes(".") && (inNamespace || isSure()))) {
    return undefined;
  }
  // In these two, a metric's name stands where a resource's type would.
  const isMetric = group === "custom.metrics.k8s.io" || group === "external.metrics.k8s.io";
  return named(group, isMetric ? "metrics.get" : operationOf(request, target));
}

export const kubernetes: Api = (hostname) => {
  const atOwnHost = HOST.test(hostname);
  return (request) => nameCall(request, atOwnHost);
};

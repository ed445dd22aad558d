// Azure Resource Manager, whose paths alternate between a resource's type and its name.
import type { Api } from "../api.js";
import { type Name, parameter, type Request, segmentsOf, UNKNOWN } from "../request.js";
import { accept } from "../text.js";
import { AZURE_HOST } from "./storage.js";

const HOST = /(?:^|\.)management\.(?:azure\.com|usgovcloudapi\.net|chinacloudapi\.cn)$/;
const PATH =
  /^\/(?:subscriptions(?:$|\/[0-9a-f-]{36}(?:$|\/)|\/[^/]+\/(?:resourcegroups|providers)\b)|providers\/microsoft\.)/i;
/** Where a type follows a type with no name between them. Without this, the next name would be read as a type. */
const TYPE_AFTER_TYPE =
  /\/(backupJobs|networkTrace|executeScriptActions|restartHosts|roleManagementAlerts)\/(?=(?:operations|operationResults|azureAsyncOperations|alerts|alertConfigurations|alertDefinitions)(?:\/|$))/i;
const MAX_SEGMENTS = 32;
const NAMESPACE = /^[A-Za-z][A-Za-z0-9]{0,31}(?:\.[A-Za-z][A-Za-z0-9]{0,39}){1,2}$/;
const OPERATION = /^(?=.{1,120}$)[A-Za-z][A-Za-z0-9]*(?:\.[A-Za-z][A-Za-z0-9]*)*$/;
const REGION = /^[a-z][a-z0-9]{1,31}$/;
/** The provider of subscriptions, resource groups and the like, which paths leave out. */
const CORE_NAMESPACE = "Microsoft.Resources";
/** A later type at the top of a path is not a child of these: they are only its scope. */
const SCOPES = new Set(["subscriptions", "resourceGroups"]);

const VERBS = new Map([
  ["GET", "get"],
  ["HEAD", "checkExistence"],
  ["PUT", "createOrUpdate"],
  ["PATCH", "update"],
  ["DELETE", "delete"],
  ["POST", "post"],
]);

/** The last word of an operation's name. It is empty where the path's last segment says it all. */
function verbOf(method: string, lastType: string, endsInName: boolean): string | undefined {
  if (endsInName) return VERBS.get(method);
  if (method === "POST") return "";
  return method === "GET" && lastType.endsWith("s") ? "list" : VERBS.get(method);
}

function nameResourceManagerCall({ method, path }: Request): Name {
  const segments = segmentsOf(path.replace(TYPE_AFTER_TYPE, "/$1/-/"), MAX_SEGMENTS) ?? [];
  let namespace: string | undefined = CORE_NAMESPACE;
  let types: string[] = [];
  let region: string | undefined;
  for (let at = 0; at < segments.length; at += 2) {
    const type = segments[at]!;
    const lower = type.toLowerCase();
    // `providers/Microsoft.Web` and `providers/Microsoft.Web/register` are about the provider itself.
    if (lower === "providers" && at + 2 < segments.length && !/^(?:un)?register$/i.test(segments[at + 2]!)) {
      namespace = accept(segments[at + 1], NAMESPACE);
      types = [];
      continue;
    }
    if (lower === "locations") region = accept(segments[at + 1]?.toLowerCase(), REGION);
    if (types.length === 1 && SCOPES.has(types[0]!) && (method !== "POST" || at + 1 < segments.length)) types = [];
    // Azure's own SDKs spell this one in both ways.
    types.push(lower === "resourcegroups" ? "resourceGroups" : type);
  }
  const verb = types.length === 0 ? undefined : verbOf(method, types.at(-1)!, segments.length % 2 === 0);
  const operation = verb === undefined ? undefined : accept([...types, verb].filter(Boolean).join("."), OPERATION);
  return {
    provider: "azure",
    service: namespace ?? UNKNOWN,
    operation: operation ?? UNKNOWN,
    region,
    withoutRoute: true,
  };
}

function nameElsewhere(request: Request): Name | undefined {
  const { path, query } = request;
  const isManagement = query !== "" && parameter(query, "api-version") !== undefined && PATH.test(path);
  return isManagement ? nameResourceManagerCall(request) : undefined;
}

export const resourceManager: Api = (hostname) => {
  if (HOST.test(hostname)) return nameResourceManagerCall;
  return AZURE_HOST.test(hostname) ? undefined : nameElsewhere;
};

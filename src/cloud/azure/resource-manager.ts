// Azure Resource Manager, whose paths alternate between a resource's type and its name.
import { type Name, type Request, segmentsOf, UNKNOWN } from "../request.js";
import { accept } from "../text.js";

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

export function nameResourceManagerCall({ method, path }: Request): Name {
  const segments = segmentsOf(path, MAX_SEGMENTS) ?? [];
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

// The ways to group, filter and name calls. The dashboard's page runs this too.
import { PrefixFolder } from "../text/prefix-folder.js";
import { HostRouteFolder } from "../text/route-folder.js";
import type { RequestRecord } from "./event.js";
import { modelOf } from "./model-names.js";

/** The group of calls that have no value in a dimension. */
export const NONE = "(none)";
export const UNKNOWN = "(unknown)";
/** The services whose paths name stored objects. */
export const OBJECT_STORE = /^(?:s3(?:express|-object-lambda|-outposts)?|storage|blob|dfs|file)$/;

/** Joins names once there prove to be many alike. */
export interface Folder {
  fold(name: string): string;
  /** Takes note of a name. True if that has changed how earlier names fold. */
  learn(name: string): boolean;
}

export interface Dimension {
  /** The name of a call's group, before any folding. */
  of(call: RequestRecord): string | undefined;
  /** Further names by which a filter finds the call. */
  aliases?(call: RequestRecord): (string | undefined)[];
  /** Another name for a whole group. A budget knows only these, since it has no single calls. */
  groupAlias?(name: string): string;
  folder?(): Folder;
}

/** Such as `s3 GetObject`, or `GET /users/:id` where the API is not recognised. */
export function callName({ service, operation, route, method }: RequestRecord): string {
  return operation === undefined ? (route ?? method) : `${service} ${operation}`;
}

/** Whether the call's resource is `BUCKET/KEY`. */
export function isOnObject({ resource, service }: RequestRecord): boolean {
  return resource !== undefined && OBJECT_STORE.test(service ?? "");
}

/** Objects group by their folder, whose name ends with `/`. */
function resourceGroup(call: RequestRecord): string | undefined {
  const { resource } = call;
  return isOnObject(call) ? resource!.slice(0, resource!.lastIndexOf("/") + 1) || resource : resource;
}

const TABLE = {
  operation: {
    of: (call) => (call.operation === undefined ? `${call.host} ${callName(call)}` : callName(call)),
    aliases: ({ operation, route }) => [operation, route],
    folder: () => new HostRouteFolder(),
  },
  service: { of: ({ service, host }) => service ?? host },
  host: { of: ({ host }) => host, groupAlias: (name) => name.replace(/:\d+$/, "") },
  tracking_id: { of: ({ trackingId }) => trackingId },
  status: {
    of: ({ status, error }) => (status === 0 ? error : String(status)),
    groupAlias: (name) => name.replace(/^(\d)\d\d$/, "$1xx"),
  },
  model: { of: modelOf, aliases: ({ requestedModel }) => [requestedModel] },
  process: { of: ({ process }) => process, aliases: ({ pid }) => [pid?.toString()] },
  step: { of: ({ step }) => step },
  resource: { of: resourceGroup, aliases: ({ resource }) => [resource], folder: () => new PrefixFolder() },
} satisfies Record<string, Dimension>;

export type DimensionKey = keyof typeof TABLE;
export const DIMENSIONS: Record<DimensionKey, Dimension> = TABLE;
export const DIMENSION_KEYS = Object.keys(TABLE) as DimensionKey[];

export interface Filter {
  key: DimensionKey;
  pattern: string;
}

/** A call passes if, for each key, it fits one of that key's patterns. */
export function filterBy(filters: Filter[]): (call: RequestRecord) => boolean {
  const tests = [...new Set(filters.map(({ key }) => key))].map((key) => {
    const { of, aliases, groupAlias } = DIMENSIONS[key];
    const patterns = filters.filter((filter) => filter.key === key).map(({ pattern }) => pattern.toLowerCase());
    const fitsOne = (name: string | undefined): boolean =>
      name !== undefined && patterns.some((pattern) => fits(name, pattern) || fitsFolded(name, pattern));
    return (call: RequestRecord): boolean => {
      const name = of(call) ?? NONE;
      return fitsOne(name) || fitsOne(groupAlias?.(name)) || (aliases?.(call).some(fitsOne) ?? false);
    };
  });
  return (call) => tests.every((test) => test(call));
}

/** `pattern` is in lower case, and `*` in it stands for any text. */
export function fits(name: string, pattern: string): boolean {
  const text = name.toLowerCase();
  const [first = "", ...pieces] = pattern.split("*");
  const last = pieces.pop();
  if (last === undefined) return text === first;
  let at = text.startsWith(first) ? first.length : Infinity;
  for (const piece of pieces) at = text.includes(piece, at) ? text.indexOf(piece, at) + piece.length : Infinity;
  return at <= text.length - last.length && text.endsWith(last);
}

/** A row's name may have `:id` where its calls had many different words. */
function fitsFolded(name: string, pattern: string): boolean {
  if (!pattern.includes("/:id")) return false;
  const wanted = pattern.split("/");
  const folded = name.split("/").map((segment, at) => (wanted[at] === ":id" ? ":id" : segment));
  return fits(folded.join("/"), pattern);
}

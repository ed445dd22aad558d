// S3's operations, which depend on whether the bucket is in the host or in the path.
import { parameter, type Request } from "../request.js";
import type { Route, Router } from "../router.js";
import { routersOf } from "../tables.js";
import type { S3Endpoint } from "./endpoint.js";

const tableFor = routersOf("aws");

const CONTROL_PREFIX = "/v20180820/";
const BUCKET_PATH = /^\/[a-z0-9][a-z0-9.-]{1,61}[a-z0-9](?:\/|$)/;
/** S3 selects an operation by a key with no value, as in `?acl`. */
const BARE_KEYS = /(?:^|&)([A-Za-z][A-Za-z-]*)=?(?=&|$)/g;

/** The query keys that some operation may be given; and those with the keys that select an operation. */
let keys: { optional: Set<string>; all: Set<string> } | undefined;

function keysOf(table: Router): NonNullable<typeof keys> {
  if (keys === undefined) {
    const optional = table.routes.flatMap((route) => route.optionalKeys);
    const selecting = table.routes.flatMap((route) => route.conditions.map(({ key }) => key));
    keys = { optional: new Set(optional), all: new Set([...optional, ...selecting]) };
  }
  return keys;
}

function takes(route: Route, key: string): boolean {
  return route.optionalKeys.includes(key) || route.conditions.some((condition) => condition.key === key);
}

/** The route, unless the query selects something else: an operation newer than the table is no `GetObject`. */
function read(table: Router, request: Request, bucketIn: "host" | "path"): Route | undefined {
  const route = table.find(request, bucketIn === "host" ? `/bucket${request.path}` : request.path);
  if (route === undefined || request.query === "") return route;
  // On an endpoint with a path of its own, a listing would pass for a download.
  if (parameter(request.query, "list-type") === "2" && !takes(route, "list-type")) return undefined;
  for (const [, key] of request.query.matchAll(BARE_KEYS)) {
    if (!takes(route, key!) && !keysOf(table).optional.has(key!) && !/^x-/i.test(key!)) return undefined;
  }
  return route;
}

/** Whether the query holds nothing that belongs to other operations. */
function fits(table: Router, route: Route | undefined, query: string): boolean {
  if (route === undefined) return false;
  return query.split("&").every((pair) => {
    const [key = "", value] = pair.split("=", 2);
    return key === "x-id" ? value === route.name : takes(route, key) || !keysOf(table).all.has(key);
  });
}

/** On a host such as `files.example.com`, `GET /a` may list a bucket or fetch an object. Both readings are tried. */
function readEitherWay(table: Router, request: Request, endpoint: S3Endpoint): Route | undefined {
  const inHost = read(table, request, "host");
  const inPath = read(table, request, "path");
  if (inHost === inPath) return inHost;
  const hostFits = fits(table, inHost, request.query);
  const pathFits = fits(table, inPath, request.query);
  if (hostFits !== pathFits) {
    // The query has settled it. A request that the server accepted settles it for the host's later requests too.
    const { status } = request.exchange;
    if (request.query !== "" && status >= 200 && status < 300) endpoint.bucketIn = hostFits ? "host" : "path";
    return hostFits ? inHost : inPath;
  }
  if (request.path !== "/" && !BUCKET_PATH.test(request.path)) return inHost;
  return endpoint.likelyIn && (endpoint.likelyIn === "host" ? inHost : inPath);
}

function isControlCall({ path, headers }: Request, { kind }: S3Endpoint): boolean {
  if (kind !== "custom") return kind === "control";
  if (!path.startsWith(CONTROL_PREFIX)) return false;
  return (headers.get("x-amz-account-id") ?? headers.get("x-amz-outpost-id")) !== undefined;
}

export function s3Operation(request: Request, service: string, endpoint: S3Endpoint): string | undefined {
  const { method, path, query, headers } = request;
  if (service === "s3-outposts" && path.startsWith("/S3Outposts/")) return tableFor(service)?.nameOf(request);
  if (isControlCall(request, endpoint) || (service === "s3express" && path.startsWith(CONTROL_PREFIX))) {
    return tableFor("s3-control")?.nameOf(request);
  }
  if (endpoint.kind === "website") return method === "GET" ? "GetObject" : method === "HEAD" ? "HeadObject" : undefined;
  if (method === "POST") {
    // Its host starts with a routing token rather than a bucket.
    if (path === "/WriteGetObjectResponse") return "WriteGetObjectResponse";
    // A browser's upload, which no SDK makes and so no model has.
    if (query === "" && headers.get("content-type")?.startsWith("multipart/form-data")) return "PostObject";
  }
  const table = tableFor("s3");
  if (table === undefined) return undefined;
  const route = endpoint.bucketIn ? read(table, request, endpoint.bucketIn) : readEitherWay(table, request, endpoint);
  if (route?.name !== "ListBuckets") return route?.name;
  return service === "s3express" || parameter(query, "x-id") === "ListDirectoryBuckets"
    ? "ListDirectoryBuckets"
    : route.name;
}

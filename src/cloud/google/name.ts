// Decides which of Google's APIs a request is for.
import { detach } from "../../text/detach.js";
import type { Api } from "../api.js";
import { type Name, parameter, type Request, segmentsOf, UNKNOWN } from "../request.js";
import { accept } from "../text.js";
import { fromTable, methodOf } from "./methods.js";
import { versionIndex } from "./resource-path.js";
import { jsonStorageOperation, xmlStorageOperation } from "./storage.js";

interface GoogleEndpoint {
  /** Undefined where the path names the API, as it does at `www.googleapis.com`. */
  api: string | undefined;
  region: string | undefined;
  bucketInHost: boolean;
}

const MAX_SEGMENTS = 32;
const DOMAIN = /(?:\.mtls|\.p|\.([a-z0-9-]{1,32})\.rep)?\.googleapis\.com$/;
const REGION_PREFIX = /^([a-z]{2,12}-[a-z]{4,9}\d{1,2}|us|eu)-/;
const API = /^[a-z][A-Za-z0-9-]{0,39}$/;
const REGION = /^[a-z]{2,12}-[a-z]{4,9}\d{1,2}(?=$|-[a-z]$)/;
const JSON_STORAGE =
  /^(?:\/resumable)?(?:\/upload|\/download)?\/storage\/v1(?:beta[12])?(?=\/(?:b|projects|channels)(?:\/|$))/;
const PATH_PREFIXES = new Set(["resumable", "upload", "download"]);

function googleEndpoint(hostname: string): GoogleEndpoint | undefined {
  const domain = DOMAIN.exec(hostname);
  if (domain === null) return undefined;
  const labels = hostname.slice(0, domain.index).split(".");
  const label = labels.at(-1)!;
  const prefix = REGION_PREFIX.exec(label);
  // Private Service Connect puts the name of the customer's endpoint after the API's: `compute-NAME.p.googleapis.com`.
  const suffix = domain[0].startsWith(".p.") ? /-.*/ : /(?<=^storage)-.*/;
  const api = label.slice(prefix?.[0].length).replace(suffix, "");
  return {
    api: api === "www" ? undefined : accept(api, API),
    region: domain[1] ?? prefix?.[1],
    bucketInHost: labels.length > 1,
  };
}

function named(service: string | undefined, operation: string | undefined, region: string | undefined): Name {
  return {
    provider: "google",
    service: service ?? UNKNOWN,
    operation: operation ?? UNKNOWN,
    region,
    withoutRoute: true,
  };
}

function regionIn(segments: string[]): string | undefined {
  const at = segments.findIndex((segment) => segment === "locations" || segment === "regions" || segment === "zones");
  return at === -1 ? undefined : accept(REGION.exec(segments[at + 1] ?? "")?.[0], REGION);
}

/** A path is `[/upload][/API]/VERSION/…`, or `/batch[/API/VERSION]`. */
function nameJsonCall(request: Request, endpoint: GoogleEndpoint | undefined): Name | undefined {
  const { method, path } = request;
  const segments = segmentsOf(path, MAX_SEGMENTS);
  if (segments === undefined) return endpoint?.api ? named(endpoint.api, undefined, endpoint.region) : undefined;
  if (segments[0] === "batch" && method === "POST") {
    return named(endpoint?.api ?? accept(segments[1], API), "batch", endpoint?.region);
  }
  while (PATH_PREFIXES.has(segments[0] ?? "")) segments.shift();
  const version = versionIndex(segments);
  const api = endpoint?.api ?? (version === 0 ? undefined : accept(segments[0], API));
  if (version !== -1) {
    const region = endpoint?.region ?? regionIn(segments.slice(version + 1));
    return named(api, methodOf(request, api ?? "", segments), region);
  }
  if (api === "oauth2" && /^\/(?:token|tokeninfo|revoke)$/.test(path))
    return named(api, detach(path.slice(1)), undefined);
  const operation = api === undefined ? undefined : fromTable(request, api, path);
  return operation === undefined ? undefined : { ...named(api, operation, endpoint?.region), withoutRoute: false };
}

function isSignedForStorage({ query }: Request): boolean {
  return query !== "" && (parameter(query, "X-Goog-Credential") ?? parameter(query, "GoogleAccessId")) !== undefined;
}

function nameGoogleCall(request: Request, endpoint: GoogleEndpoint | undefined): Name | undefined {
  const { path } = request;
  const isStorage = endpoint?.api === "storage";
  if (isStorage && endpoint.bucketInHost) return named("storage", xmlStorageOperation(request, true), endpoint.region);
  const prefix = path.includes("/storage/v1") ? JSON_STORAGE.exec(path)?.[0] : undefined;
  if (prefix !== undefined) {
    // storage.ts tells more than the generated table does, such as a download from a read of metadata.
    const rest = path.slice(prefix.length);
    const operation = jsonStorageOperation(request, rest) ?? fromTable(request, "storage", `/storage/v1${rest}`);
    return named("storage", operation, endpoint?.region);
  }
  if (isStorage && !/^\/batch(?:\/storage\/v1)?$/.test(path)) {
    return named("storage", xmlStorageOperation(request, false), endpoint.region);
  }
  if (endpoint !== undefined) return nameJsonCall(request, endpoint);

  if (isSignedForStorage(request)) return named("storage", xmlStorageOperation(request, false), undefined);
  const client = request.headers.get("x-goog-api-client");
  if (client === undefined) return undefined;
  // Only the Storage libraries number their invocations. Given STORAGE_EMULATOR_HOST, the one for Node.js leaves out
  // `/storage/v1`, and the one for Go reads by the XML API.
  const isShortJson = path === "/b" || path.startsWith("/b/");
  if (isShortJson) return named("storage", jsonStorageOperation(request, path), undefined);
  if (path.startsWith("/batch/") || !client.includes("gccl-invocation-id/")) return nameJsonCall(request, undefined);
  return named("storage", jsonStorageOperation(request, path) ?? xmlStorageOperation(request, false), undefined);
}

export const google: Api = (hostname) => {
  const endpoint = googleEndpoint(hostname);
  return (request) => nameGoogleCall(request, endpoint);
};

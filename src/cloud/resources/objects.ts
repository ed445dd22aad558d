// The object that a call to an object store is about, as `BUCKET/KEY`. For a listing, its prefix stands for the key.
import { remember } from "../../cache.js";
import type { Call } from "../../exchange.js";
import { hostOf } from "../../net/host-port.js";
import { awsEndpoint } from "../aws/endpoint.js";
import { parameter, type Request } from "../request.js";

/** What follows the bucket in a host's name. The first group is greedy, since a bucket's name may hold `.s3.` too. */
const S3_HOST = /^(.+)\.(?:s3|s3express|minio|localstack|storage\.googleapis)[.-]/;
const GOOGLE_HOST = /^(.+)\.storage[\w.-]*\.googleapis\.com(?::\d+)?$/;
const GOOGLE_JSON_PATH = /^(?:(?:\/[a-z]+){0,2}\/storage\/v1\w*)?\/b\/([^/]+)(?:\/o\/(.+))?/;
/** What Google's JSON API puts after an object's name, in which each `/` is encoded. */
const GOOGLE_ACTION = /\/(?:acl|iam|compose|restore|copyTo|rewriteTo|moveTo)(?:\/.*)?$/;
/** Azure's emulators have the account in the path. */
const AZURE_EMULATOR = /^(?:[\w-]+|[\d.]+|\[.*\]|host\.\w+\.internal):\d+$/;

const s3Hosts = remember((host) => {
  const hostname = hostOf(host);
  const bucket = S3_HOST.exec(hostname)?.[1]?.replace(/\.(?:bucket|accesspoint)\.vpce-.*/, "");
  return { ...awsEndpoint(hostname).s3, bucket: bucket ?? hostname.split(".", 1)[0]! };
});

/** `path` is `BUCKET` or `BUCKET/KEY`. Where it has no key, the query's `keyParameter` may hold one. */
function located(path: string, query: string, keyParameter: string): string | undefined {
  const slash = path.indexOf("/");
  if (path === "" || slash === 0) return undefined;
  if (slash !== -1 && slash < path.length - 1) return path;
  const key = parameter(query, keyParameter)?.replaceAll("+", "%20") ?? "";
  return `${slash === -1 ? `${path}/` : path}${key}`;
}

export function s3Object({ exchange, path, query }: Request, { operation = "" }: Call): string | undefined {
  const { kind, bucketIn, likelyIn, bucket } = s3Hosts(exchange.host);
  if (kind === "control" || path.startsWith("/v20180820/") || /^List(?:Directory)?Buckets$/.test(operation)) {
    return undefined;
  }
  // At a custom host, the operation can tell what the name does not: a path with no room for a bucket has none.
  const lacksBucket = path === "/" || (/^(?:Get|Head|Put|Delete)Object$/.test(operation) && !path.includes("/", 1));
  const place = bucketIn ?? (lacksBucket ? "host" : likelyIn);
  return located(place === "host" ? bucket + path : path.slice(1), query, "prefix");
}

export function googleObject({ exchange, path, query }: Request, { operation = "" }: Call): string | undefined {
  const bucket = GOOGLE_HOST.exec(exchange.host)?.[1];
  if (bucket !== undefined) return located(bucket + path, query, "prefix");
  const json = GOOGLE_JSON_PATH.exec(path);
  if (json === null) {
    const isXml = /^(?:object|bucket|multipart)/.test(operation) && !/\/storage\/v1|^\/b$/.test(path);
    return isXml ? located(path.slice(1), query, "prefix") : undefined;
  }
  const [, name, key = ""] = json;
  const object = operation === "objects.download" ? key : key.replace(GOOGLE_ACTION, "");
  return located(`${name}/${object}`, query, operation === "objects.list" ? "prefix" : "name");
}

export function azureObject({ exchange, path, query }: Request, { service }: Call): string | undefined {
  const inAccount = AZURE_EMULATOR.test(exchange.host) ? path.replace(/^\/[^/]*/, "") : path;
  if (service !== "dfs") return located(inAccount.slice(1), query, "prefix");
  const listed = parameter(query, "directory");
  const object = located(inAccount.slice(1), query, "directory");
  return listed && !/(?:\/|%2F)$/i.test(listed) ? `${object}/` : object;
}

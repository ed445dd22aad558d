// The service and region that a request was signed for.
import { remember } from "../../cache.js";
import { parameter, type Request } from "../request.js";
import { accept } from "../text.js";

export interface Scope {
  service: string | undefined;
  region: string | undefined;
}

/** What follows the access key: the date, the region (but not in SigV4a) and the service. */
const SCOPE = /\/\d{8}\/((?:[^/]{0,40}\/)?[^/]{1,40})\/aws4_request/;
const SERVICE = /^[a-z][a-z0-9-]{0,39}$/i;
const REGION = /^[a-z][a-z0-9-]{0,31}$/i;
const MAX_CREDENTIAL_LENGTH = 512;
const V2_S3: Scope = { service: "s3", region: undefined };
const UNSCOPED: Scope = { service: undefined, region: undefined };

const parseScope = remember((text): Scope => {
  const [service, region] = text.split("/").reverse();
  return { service: accept(service, SERVICE), region: accept(region, REGION) };
});

function scopeIn(credential: string): Scope {
  const scope = SCOPE.exec(credential)?.[1];
  return scope === undefined ? UNSCOPED : parseScope(scope);
}

function presignedScope(query: string): Scope | undefined {
  const credential = parameter(query, "X-Amz-Credential");
  if (credential !== undefined) return scopeIn(credential.slice(-MAX_CREDENTIAL_LENGTH).replace(/%2f/gi, "/"));
  if (parameter(query, "AWSAccessKeyId") === undefined) return undefined;
  // Version 2 names no service. The query protocol states its version, which S3 never did.
  return parameter(query, "SignatureVersion") === undefined ? V2_S3 : UNSCOPED;
}

/** Undefined if the request has no AWS signature in its head. */
export function scopeOf({ headers, query }: Request): Scope | undefined {
  const authorization = headers.get("authorization");
  if (authorization?.startsWith("AWS ")) return V2_S3;
  const scope = authorization?.startsWith("AWS4-") ? scopeIn(authorization) : query ? presignedScope(query) : undefined;
  if (scope === undefined || scope.region !== undefined) return scope;
  // SigV4a signs for a set of regions, which tells the region only if it has one member.
  const regions = headers.get("x-amz-region-set") ?? parameter(query, "X-Amz-Region-Set");
  return { service: scope.service, region: accept(regions, REGION) };
}

// Container registries, by the OCI distribution specification. A repository's name may hold slashes.
import { defineApi } from "../api.js";
import { parameter, type Request } from "../request.js";

/** These serve other APIs too, so a host is only one more sign. */
const HOST = /registry|harbor|docker|(?:^|\.)(?:ghcr|gcr|quay|azurecr)\.io\b|\becr\.|^mcr\.|:5000$/;
const CLIENT = /docker|containerd|containers\/|skopeo|buildkit|containerregistry|oras|helm/i;
const MEDIA_TYPE = /application\/vnd\.(?:oci|docker)\./;
const UNMISTAKABLE_PATH = /\/(?:blobs|manifests|referrers)\/sha(?:256|512)(?::|%3[Aa])|\/blobs\/uploads\//;

/** Many an API has paths under `/v2/`, and some have manifests or tags there. */
function isRegistryCall({ exchange, path, headers }: Request): boolean {
  if (!path.startsWith("/v2/")) return false;
  return (
    exchange.responseHeaders.get("docker-distribution-api-version") !== undefined ||
    UNMISTAKABLE_PATH.test(path) ||
    HOST.test(exchange.host) ||
    CLIENT.test(headers.get("user-agent") ?? "") ||
    MEDIA_TYPE.test(headers.get("accept") ?? "") ||
    MEDIA_TYPE.test(headers.get("content-type") ?? "")
  );
}

export const oci = defineApi({
  provider: "oci",
  service: "registry",
  elsewhere: isRegistryCall,
  operations: [
    "CheckVersion GET /v2",
    "ListRepositories GET /v2/_catalog",
    "ListTags GET /v2/**/tags/list",
    "ListReferrers GET /v2/**/referrers/*",
    "GetManifest GET /v2/**/manifests/*",
    "HeadManifest HEAD /v2/**/manifests/*",
    "PutManifest PUT /v2/**/manifests/*",
    "DeleteManifest DELETE /v2/**/manifests/*",
    "GetBlob GET /v2/**/blobs/*",
    "HeadBlob HEAD /v2/**/blobs/*",
    "DeleteBlob DELETE /v2/**/blobs/*",
    "StartUpload POST /v2/**/blobs/uploads",
    "UploadBlob POST /v2/**/blobs/uploads ?digest",
    "MountBlob POST /v2/**/blobs/uploads ?mount",
    "GetUpload GET /v2/**/blobs/uploads/*",
    "UploadChunk PATCH /v2/**/blobs/uploads/*",
    "CompleteUpload PUT /v2/**/blobs/uploads/*",
    "CancelUpload DELETE /v2/**/blobs/uploads/*",
  ],
});

/** A registry sends its clients to a server of its choice for a token, and only the scope tells that call. */
export const ociTokens = defineApi({
  provider: "oci",
  service: "registry",
  elsewhere: ({ query }) =>
    query !== "" && /^(?:repository|registry)(?::|%3[Aa])/.test(parameter(query, "scope") ?? ""),
  operations: ["GetToken GET /**"],
});

// What a call is about. docs/reference/cloud-calls.md gives the forms.
import type { Call } from "../../exchange.js";
import { type Request, UNKNOWN } from "../request.js";
import { awsResource } from "./aws.js";
import { azureObject, googleObject, s3Object } from "./objects.js";

const KUBERNETES_PATH =
  /\/(?:api|apis\/[^/]+)\/v\w+\/(?:watch\/)?(?:namespaces\/([^/]+)\/(?!status$|finalize$))?([a-z][a-z\d-]*)/;
const GITHUB_API_PATH = /^(?:\/api\/\w+)?\/repos\/([^/]+\/[^/]+)/;
const GITHUB_FILE_PATH = /^\/([^/]+\/[^/]+?)(?:\.git)?\//;
const GITHUB_FILE_CALL = /^(?:git\.(?:listRefs|uploadPack|receivePack)|\w+\.download)$/;
const REGISTRY_PATH = /^\/v2\/(.+)\/(?:blobs|manifests|referrers|tags)\//;

function kubernetesResource({ path }: Request): string | undefined {
  const [, namespace, kind] = KUBERNETES_PATH.exec(path) ?? [];
  return namespace === undefined ? kind : `${namespace}/${kind}`;
}

function githubRepository({ exchange, path }: Request, operation: string): string | undefined {
  // The REST API has a `git.listRefs` too.
  const isFile = !exchange.host.startsWith("api.") && !path.startsWith("/api/") && GITHUB_FILE_CALL.test(operation);
  return (isFile ? GITHUB_FILE_PATH : GITHUB_API_PATH).exec(path)?.[1];
}

/** Percent-encoded as it was sent, and not yet redacted. */
export function resourceOf(request: Request, call: Call): string | undefined {
  const { provider, service = "", operation = UNKNOWN } = call;
  if (operation === UNKNOWN) return undefined;
  switch (provider) {
    case "aws":
      return /^s3(?:$|express|-)/.test(service) ? s3Object(request, call) : awsResource(request, service, operation);
    case "google":
      return service === "storage" ? googleObject(request, call) : undefined;
    case "azure":
      return service === "blob" || service === "dfs" ? azureObject(request, call) : undefined;
    case "kubernetes":
      return kubernetesResource(request);
    case "github":
      return githubRepository(request, operation);
    case "oci":
      return REGISTRY_PATH.exec(request.path)?.[1];
    default:
      return undefined;
  }
}

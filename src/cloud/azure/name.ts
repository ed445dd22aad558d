// Decides whether a request is for Blob Storage or Resource Manager.
import type { Api } from "../api.js";
import { type Name, parameter, type Request, UNKNOWN } from "../request.js";
import { blobOperation } from "./blob.js";
import { nameResourceManagerCall } from "./resource-manager.js";

/** `other` is any other host of Azure's; undefined is a host elsewhere, which may be an emulator or a gateway. */
type AzureEndpoint = "blob" | "management" | "other" | undefined;

const BLOB_HOST = /\.blob\.(?:core\.(?:windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)|storage\.azure\.net)$/;
const MANAGEMENT_HOST = /(?:^|\.)management\.(?:azure\.com|usgovcloudapi\.net|chinacloudapi\.cn)$/;
const OTHER_HOST = /\.(?:windows\.net|azure\.(?:com|net|cn|us)|usgovcloudapi\.net|chinacloudapi\.cn)$/;
const MANAGEMENT_PATH =
  /^\/(?:subscriptions(?:$|\/[0-9a-f-]{36}(?:$|\/)|\/[^/]+\/(?:resourcegroups|providers)\b)|providers\/microsoft\.)/i;
/** Other services send `x-ms-version` too. Their libraries say who they are, and Azurite gives them other ports. */
const OTHER_LIBRARY = /queue|file|share|table|cosmos|documentdb|servicebus/i;
const OTHER_PORT = /:1000[12]$/;

function azureEndpoint(hostname: string): AzureEndpoint {
  if (BLOB_HOST.test(hostname)) return "blob";
  if (MANAGEMENT_HOST.test(hostname)) return "management";
  return OTHER_HOST.test(hostname) ? "other" : undefined;
}

function looksLikeBlob({ exchange, headers, query }: Request): boolean {
  if (headers.get("x-ms-version") === undefined) {
    // A shared access signature needs no header. `sr` is its kind of resource: a blob, a snapshot or a container.
    return query !== "" && parameter(query, "sig") !== undefined && /^(?:b[sv]?|c)$/.test(parameter(query, "sr") ?? "");
  }
  const agent = headers.get("user-agent") ?? "";
  if (/blob/i.test(agent)) return !/datalake/i.test(agent);
  return (
    !OTHER_LIBRARY.test(agent) && !OTHER_PORT.test(exchange.host) && !headers.get("authorization")?.startsWith("type")
  );
}

function looksLikeManagement({ path, query }: Request): boolean {
  return query !== "" && parameter(query, "api-version") !== undefined && MANAGEMENT_PATH.test(path);
}

function nameAzureCall(request: Request, endpoint: AzureEndpoint): Name | undefined {
  if (endpoint === "management" || (endpoint === undefined && looksLikeManagement(request))) {
    return nameResourceManagerCall(request);
  }
  if (endpoint === "blob" || (endpoint === undefined && looksLikeBlob(request))) {
    return {
      provider: "azure",
      service: "blob",
      operation: blobOperation(request) ?? UNKNOWN,
      region: undefined,
      withoutRoute: true,
    };
  }
  return undefined;
}

export const azure: Api = (hostname) => {
  const endpoint = azureEndpoint(hostname);
  return (request) => nameAzureCall(request, endpoint);
};

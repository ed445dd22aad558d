// Azure Storage: blobs, queues, tables, files and Data Lake. Their routes are in tables/azure.txt.
import type { Api } from "../api.js";
import { parameter, type Request, UNKNOWN } from "../request.js";
import { routersOf } from "../tables.js";

type Service = "blob" | "queue" | "table" | "file" | "dfs";

const tableFor = routersOf("azure");

const STORAGE_HOST =
  /\.(blob|queue|table|file|dfs)\.(?:core\.(?:windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)|storage\.azure\.net|cosmos\.azure\.com|fabric\.microsoft\.com)$/;
/** At any other of Azure's hosts, `x-ms-version` belongs to another service. */
export const AZURE_HOST = /\.(?:windows\.net|azure\.(?:com|net|cn|us)|usgovcloudapi\.net|chinacloudapi\.cn)$/;
/** The services that send `x-ms-version`. Their libraries say who they are, and Azurite gives each a port. */
const LIBRARIES: [RegExp, Service | undefined][] = [
  [/datalake|storage-dfs/i, "dfs"],
  [/blob/i, "blob"],
  [/queue/i, "queue"],
  [/file|share/i, "file"],
  [/table/i, "table"],
  [/cosmos|documentdb|servicebus/i, undefined],
];

const DATA_LAKE_QUERY = /(?:^|&)(?:resource|action|mode|recursive)=/;

const agentOf = ({ headers }: Request): string => headers.get("user-agent") ?? "";

/** The service of a request to an emulator or a custom domain. */
function serviceOf(request: Request): Service | undefined {
  const { exchange, headers, query } = request;
  if (headers.get("x-ms-version") === undefined) {
    // A shared access signature needs no header. `sr` is its kind of resource: a blob, a snapshot or a container.
    const isSigned = query !== "" && parameter(query, "sig") !== undefined;
    return isSigned && /^(?:b[sv]?|c)$/.test(parameter(query, "sr") ?? "") ? "blob" : undefined;
  }
  const agent = agentOf(request);
  const library = LIBRARIES.find(([pattern]) => pattern.test(agent));
  // Data Lake's libraries call Blob Storage for what the two have in common.
  if (library?.[1] === "dfs" && !DATA_LAKE_QUERY.test(query)) return "blob";
  if (library !== undefined) return library[1];
  if (exchange.host.endsWith(":10001")) return "queue";
  if (exchange.host.endsWith(":10002")) return "table";
  return headers.get("authorization")?.startsWith("type") ? undefined : "blob";
}

/** From `Tables`, `Tables('NAME')`, `NAME()`, `NAME(PartitionKey='A',RowKey='B')` or `$batch`. */
function tableForm(path: string): string {
  const open = path.search(/\(|%28/);
  const before = open === -1 ? path.replace(/\/$/, "") : path.slice(0, open);
  const name = before.slice(before.lastIndexOf("/") + 1).toLowerCase();
  const hasKey = open !== -1 && !/^(?:\(\)|%28%29)/.test(path.slice(open));
  if (name === "$batch" || name === "%24batch") return "/batch";
  if (name === "tables") return hasKey ? "/table" : "/tables";
  return hasKey ? "/entity" : "/entities";
}

function operationOf(service: Service, request: Request): string | undefined {
  const { path, query } = request;
  const form = `/${parameter(query, "restype") ?? "-"}/${parameter(query, "comp") ?? "-"}`.toLowerCase();
  if (form !== "/-/-" || service === "dfs") return tableFor(service)?.nameOf(request, form);
  if (path === "/") return undefined;
  return tableFor(service)?.nameOf(
    request,
    form + (service === "queue" ? path : service === "table" ? tableForm(path) : ""),
  );
}

/** One API and not five, so that a call to an unknown host is asked only once whether it is for storage. */
export const azureStorage: Api = (hostname) => {
  const own = STORAGE_HOST.exec(hostname)?.[1] as Service | undefined;
  if (own === undefined && AZURE_HOST.test(hostname)) return undefined;
  return (request) => {
    const service = own ?? serviceOf(request);
    if (service === undefined) return undefined;
    const operation = operationOf(service, request) ?? UNKNOWN;
    const withoutRoute = service === "blob" && (own !== undefined || !/datalake/i.test(agentOf(request)));
    return { provider: "azure", service, operation, region: undefined, withoutRoute };
  };
};

// Azure's data planes other than storage. Their routes are in tables/azure.txt.
import { defineApi } from "../api.js";
import { parameter, type Request } from "../request.js";
import { routersOf } from "../tables.js";

const tableFor = routersOf("azure");

/** These services ignore letter case and doubled slashes, and their libraries differ in both. */
function routesOf(service: string): (request: Request) => string | undefined {
  return (request) =>
    tableFor(service)?.nameOf(request, request.path.toLowerCase().replace(/\/+/g, "/").replaceAll("%24", "$"));
}

export const keyVault = defineApi({
  provider: "azure",
  service: "keyvault",
  hosts: /\.(?:vault|vaultcore|managedhsm)\.(?:azure\.(?:net|cn)|usgovcloudapi\.net)$/,
  elsewhere: ({ path, query }) =>
    query !== "" &&
    /^7\.\d/.test(parameter(query, "api-version") ?? "") &&
    /^\/(?:deleted)?(?:secret|key|certificate)s\b/.test(path),
  operations: routesOf("keyvault"),
});

export const cosmos = defineApi({
  provider: "azure",
  service: "cosmos",
  hosts: /\.documents\.azure\.(?:com|cn|us)$/,
  elsewhere: ({ headers }) => /^type(?:=|%3[Dd])/.test(headers.get("authorization") ?? ""),
  operations: routesOf("cosmos"),
});

export const serviceBus = defineApi({
  provider: "azure",
  service: "servicebus",
  hosts: /\.servicebus\.(?:windows\.net|usgovcloudapi\.net|chinacloudapi\.cn)$/,
  operations: routesOf("servicebus"),
});

export const entra = defineApi({
  provider: "azure",
  service: "entra",
  hosts:
    /(?:^|\.)login\.(?:microsoftonline\.(?:com|us)|microsoft\.com|windows\.net|chinacloudapi\.cn|partner\.microsoftonline\.cn)$|\.(?:b2c|ciam)login\.com$/,
  // A managed identity's tokens come from an address of the machine's own.
  elsewhere: ({ path }) => path.length < 33 && /^\/(?:metadata\/identity\/oauth2|msi)\/token\/?$/i.test(path),
  operations: routesOf("entra"),
});

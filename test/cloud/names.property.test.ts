// No operation's name holds the name of a resource.
import fs from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { createCallNamer } from "../../src/cloud/name-call.js";
import { sectionsOf } from "../../src/cloud/tables.js";
import { propertyOptions } from "../support/property.js";
import { exchangeOf, signed } from "./exchange.js";

const name = createCallNamer();

/** Each has `qzq` in it, and is shaped to pass for a collection, a verb, a type or an action. */
const resourceName = fc
  .tuple(
    fc.constantFrom("", "get", "list", "My", "a:", "a.", "microsoft.graph."),
    fc.stringMatching(/^[a-z]{0,6}$/),
    fc.constantFrom("", "s", "Data", "7", "-pond", ".example.com", "()"),
  )
  .map(([before, letters, after]) => `${before}qzq${letters}${after}`);
const method = fc.constantFrom("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE");

function expectNoName(line, headers) {
  const { service, operation } = name(exchangeOf(line, { headers }));
  expect(`${service} ${operation}`, line).not.toMatch(/qzq/i);
}

/** Each route of a table, with the section that it is in. */
function routesIn(table) {
  const text = fs.readFileSync(new URL(`../../src/cloud/tables/${table}.txt`, import.meta.url), "latin1");
  const linesOf = sectionsOf(table, (lines) => lines);
  return [...text.matchAll(/^\[(.*)\]$/gm)].flatMap(([, section]) =>
    linesOf(section).flatMap((line) => {
      const [, method, path] = line.split(" ");
      return path === undefined ? [] : { section, method, path };
    }),
  );
}

const AZURE_HOSTS = {
  keyvault: "a.vault.azure.net",
  cosmos: "a.documents.azure.com",
  servicebus: "a.servicebus.windows.net",
  entra: "login.microsoftonline.com",
};
const withVersion = (path) => path.replace("*", "v1");

test.each([
  ["aws", ({ section, path }) => [`localhost${path}`, signed(section)]],
  ["azure", ({ section, path }) => [`${AZURE_HOSTS[section] ?? `a.${section}.core.windows.net`}${path}`]],
  ["github", ({ path }) => [`api.github.com${path}`]],
  ["google", ({ section, path }) => [`${section}.googleapis.com${withVersion(path)}`]],
  // Without a host to choose a table by, the path's form is all that there is.
  ["google", ({ path }) => [`localhost${withVersion(path)}`, { "x-goog-api-client": "gl-node/20" }]],
])("%s: in any route of the table, with any method and anything after it", (table, place) => {
  const routes = routesIn(table);
  const route = fc.nat(routes.length - 1).map((index) => routes[index]);
  fc.assert(
    fc.property(
      route,
      fc.option(method),
      resourceName,
      fc.array(resourceName, { maxLength: 2 }),
      (route, other, id, more) => {
        const [url, headers] = place(route);
        const [own, verb] = route.method.split(":");
        const target = [url.replace("**", "*/*").replaceAll("*", id), ...more].join("/");
        expectNoName(`${other ?? own} ${target}${verb ? `:${verb}` : ""}`, headers);
      },
    ),
    propertyOptions(2000),
  );
});

const MACHINE = "management.azure.com/subscriptions/*/resourceGroups/*/providers/Microsoft.Compute/virtualMachines/*";

// These APIs have types of their users' own making, so only the places of names are filled. `**` takes several.
test.each([
  "kubernetes/api/v1/namespaces/*",
  "kubernetes/api/v1/namespaces/*/pods/**",
  "kubernetes/api/v1/watch/namespaces/*/pods/*",
  "kubernetes/api/v1/nodes/*/proxy/**",
  "kubernetes/api/v1/**",
  "kubernetes/apis/example.com/v1/namespaces/*/widgets/**",
  "kubernetes/apis/custom.metrics.k8s.io/v1beta1/namespaces/**",
  MACHINE,
  `${MACHINE}/extensions/*`,
  `${MACHINE}/providers/Microsoft.Insights/diagnosticSettings/*`,
  `${MACHINE}/networkTrace/operationResults/*`,
  "graph.microsoft.com/v1.0/**",
  "graph.microsoft.com/v1.0/users/*/mailFolders/*/messages/**",
  "graph.microsoft.com/v1.0/me/drive/root:/**:/content",
  "ghcr.io/v2/**/manifests/*",
  "ghcr.io/v2/**",
  "github.com/**",
  "a.table.core.windows.net/*(PartitionKey='*',RowKey='*')",
  "storage.googleapis.com/**",
  "firestore.googleapis.com/v1/projects/*/databases/*/documents/**",
  "example.googleapis.com/v1/**",
])("%s", (template) => {
  fc.assert(
    fc.property(
      method,
      resourceName,
      fc.array(resourceName, { minLength: 1, maxLength: 4 }),
      (method, one, several) => {
        expectNoName(`${method} ${template.replace("**", several.join("/")).replaceAll("*", one)}`);
      },
    ),
    propertyOptions(200),
  );
});

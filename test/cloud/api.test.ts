import { expect, test } from "vitest";
import { defineApi } from "../../src/cloud/api.js";
import { toRequest } from "../../src/cloud/request.js";
import { metricsRig } from "../support/fixtures/metrics.js";
import { exchangeOf } from "./exchange.js";

const description = { provider: "azure", service: "zoo", hosts: /^zoo\.test$/, operations: ["GetCage GET /cages/*"] };

function operationOf(api, line, headers) {
  const exchange = exchangeOf(line, { headers });
  return api(exchange.host)?.(toRequest(exchange))?.operation;
}

test("an API has every request to its own hosts, and none to others", () => {
  const api = defineApi(description);
  expect(operationOf(api, "GET zoo.test/cages/7")).toBe("GetCage");
  expect(operationOf(api, "GET zoo.test/keepers")).toBe("Unknown");
  expect(api("localhost")).toBeUndefined();
});

test("at another host, a request must look like the API's and fit an operation", () => {
  const api = defineApi({ ...description, elsewhere: ({ headers }) => headers.get("x-zoo") !== undefined });
  expect(operationOf(api, "GET localhost/cages/7", { "x-zoo": "1" })).toBe("GetCage");
  expect(operationOf(api, "GET localhost/cages/7")).toBeUndefined();
  expect(operationOf(api, "GET localhost/keepers", { "x-zoo": "1" })).toBeUndefined();
});

test.each([false, true])("with routeMetrics %s, a call with a name and a route is counted once", (routeMetrics) => {
  const rig = metricsRig({ routeMetrics });
  rig.add({ call: { service: "zoo", operation: "GetCage", route: "GET /cages/:id" } });
  const [{ operations }] = rig.registry.series();
  expect([...operations].map(([name, tally]) => [name, tally.totals.calls])).toEqual([["zoo_GetCage", 1]]);
});

// Google's client for Go as an oracle. The tables come from the client for Node.js, which has no `flatPath`: their
// generator works each path out from an example, and shares no code with this test.
import fs from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { describeWith } from "../../support/programs.js";
import { exchangeOf } from "../exchange.js";
import { GO_CLIENT, googleMethods } from "./google-methods.js";

/** The method must be the reference's. The word before it is the reference's resource, or a word of the path. */
function judge({ id, url }, operation) {
  // The libraries write `Patient-everything` as `PatientEverything`.
  const [resource, method] = id
    .replace(/-(\w)/g, (_, letter) => letter.toUpperCase())
    .split(".")
    .slice(-2);
  const words = operation?.split(".") ?? [];
  const isTop = id.split(".").length === 2;
  if (operation === (isTop ? method : `${resource}.${method}`)) return "exact";
  if (words.at(-1) === method && words.length === 2 && url.pathname.split(/[/:]/).includes(words[0])) return "by path";
  return operation === undefined || operation === "Unknown" ? "unknown" : "wrong";
}

describeWith([GO_CLIENT], "the methods in Google's discovery documents", () => {
  let results;

  beforeAll(() => {
    const name = createCallNamer();
    results = googleMethods().map((method) => {
      const { service, operation } = name(exchangeOf(`${method.httpMethod} ${method.url.host}${method.url.pathname}`));
      return { ...method, service, operation, verdict: judge(method, operation) };
    });
  }, 120_000);

  test("at least 99% are named rightly, also without the APIs whose tables come from this same package", () => {
    const table = fs.readFileSync(new URL("../../../src/cloud/tables/google.txt", import.meta.url), "latin1");
    const borrowed = /^# +golang-google-api-dev\S+ for: (.*)/m.exec(table)[1].split(" ");
    const independent = results.filter(({ service }) => !borrowed.includes(service));
    for (const [title, methods] of Object.entries({ all: results, independent })) {
      const count = (verdict) => methods.filter((method) => method.verdict === verdict).length;
      const right = count("exact") + count("by path");
      const counts = ["exact", "by path", "unknown", "wrong"].map((verdict) => `${count(verdict)} ${verdict}`);
      console.log(
        `${title}: ${right} of ${methods.length} (${((100 * right) / methods.length).toFixed(2)}%), ${counts.join(", ")}`,
      );
      expect(methods.length).toBeGreaterThan(12_000);
      expect(right / methods.length).toBeGreaterThanOrEqual(0.99);
    }
  });

  test("no name holds an id", () => {
    expect(results.filter(({ operation }) => /walrus/.test(operation))).toEqual([]);
  });
});

import fs from "node:fs";
import { expect, test } from "vitest";
import { MODEL_METRICS, OPERATION_METRICS, PROXY_METRICS, SERIES_METRICS } from "../../src/metrics/catalogue.js";

const page = fs.readFileSync(new URL("../../docs/reference/metrics.md", import.meta.url), "utf8");
const section = (title) => page.split(/^## /m).find((text) => text.startsWith(title));

test.each([
  ["Under a series", SERIES_METRICS],
  ["Models", MODEL_METRICS],
  ["The proxy itself", PROXY_METRICS],
])('the table in "%s" of docs/reference/metrics.md is the catalogue', (title, metrics) => {
  const rows = [...section(title).matchAll(/^\| `(.*?)` +\| (\w+) +\| (.*?) +\|$/gm)];
  expect(rows.map(([, name, kind, meaning]) => ({ name, kind, meaning: meaning.replace(/[`\\]/g, "") }))).toEqual(
    metrics.map(({ name, kind, meaning }) => ({ name, kind, meaning })),
  );
});

test("docs/reference/metrics.md lists what an operation has", () => {
  for (const { name } of OPERATION_METRICS) expect(section("Operations")).toContain(`\`${name}\``);
});

import fs from "node:fs";
import { expect, test } from "vitest";
import { MODEL_METRICS, OPERATION_METRICS, PROXY_METRICS, SERIES_METRICS } from "../../src/metrics/catalogue.js";

const page = fs.readFileSync(new URL("../../docs/reference/metrics.md", import.meta.url), "utf8");
const section = (title) => page.split(/^## /m).find((text) => text.startsWith(title));

const KINDS = { Totals: "total", "For each interval": "interval", Gauges: "gauge" };
const plain = (metrics) => metrics.map(({ name, kind, meaning }) => ({ name, kind, meaning }));
const byName = (a, b) => a.name.localeCompare(b.name);

test.each([
  ["Under a series", SERIES_METRICS],
  ["Models", MODEL_METRICS],
  ["The proxy itself", PROXY_METRICS],
])('the lists in "%s" of docs/reference/metrics.md are the catalogue', (title, metrics) => {
  const [opening, ...lists] = section(title).split(/^### /m);
  const listed = lists.flatMap((list) =>
    [...list.matchAll(/^- `(.*?)`: (.*)$/gm)].map(([, name, meaning]) => ({
      name,
      kind: KINDS[list.split("\n")[0]],
      meaning: meaning.replace(/[`\\]/g, ""),
    })),
  );
  // One that means the same as under a series is only named, ahead of the lists.
  const named = plain(SERIES_METRICS).filter(({ name }) => opening.includes(`\`${name}\``));
  expect([...named, ...listed].toSorted(byName)).toEqual(plain(metrics).toSorted(byName));
});

test("docs/reference/metrics.md lists what an operation has", () => {
  for (const { name } of OPERATION_METRICS) expect(section("Operations")).toContain(`\`${name}\``);
});

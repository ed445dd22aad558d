import { expect, test } from "vitest";
import { filtersIn, testOf } from "../../src/admin/shared/filters.js";
import { namerOf } from "../../src/admin/shared/names.js";
import { planted } from "../support/fixtures/admin.js";

/** Gives the places of the rows that a query selects. */
function selecting(...fields) {
  const rows = fields.map((each, id) => ({ ...planted(each), id }));
  return (query) =>
    rows.filter(testOf(filtersIn(new URLSearchParams(query)), rows, namerOf(rows), [])).map(({ id }) => id);
}

test("a search wants every word, in any case, and takes no word as a pattern", () => {
  const found = selecting(
    { url: "https://a.test/a(1)", status: 404, providerError: "NoSuchKey" },
    { url: "https://a.test/b" },
  );
  expect(found({ q: " nosuchkey  404 " })).toEqual([0]);
  expect(found({ q: "a.test/a(" })).toEqual([0]);
  for (const q of ["404 /b", ".*", "undefined", "(none)"]) expect(found({ q })).toEqual([]);
});

test("a search finds a status as the findings write it, an error's text, and a name however it is encoded", () => {
  const found = selecting(
    { status: 429 },
    { url: "https://a.test/429/caf%C3%A9%20menu/%E9" },
    { status: 0, error: "origin_reset", errorMessage: "the origin hung up", process: "aws s3", grpcStatus: 14 },
  );
  const searches = ["HTTP 429", "CAFÉ menu", "caf%c3%a9", "%E9", "hung up", "aws", "grpc-status 14"];
  expect(searches.map((q) => found({ q }).join())).toEqual(["0", "1", "1", "1", "2", "2", "2"]);
});

test("a group's name selects that group alone, and any other text is a pattern", () => {
  const found = selecting({ process: "py*", status: 503 }, { process: "python" }, { status: 500 });
  const queries = ["process=py*", "process=PY*n", "process=(none)", "status=5xx", "status=5xx&process=(none)"];
  expect(queries.map((query) => found(query).join())).toEqual(["0", "1", "2", "0,2", "2"]);
});

test("a link to a route or a folder still works when it has been folded, and when it has been folded again", () => {
  const call = (n) => ({ route: `GET /v${n % 25}/n${n}`, service: "s3", resource: `lake/day=${n}/part` });
  const found = selecting(...Array.from({ length: 750 }, (_, n) => call(n)));
  expect(found("op=GET /v3/n3")).toEqual([3]);
  expect(found("operation=api.example.test GET /v3/:id")).toHaveLength(30);
  expect(found("operation=api.example.test GET /:id/:id")).toHaveLength(750);
  expect([found("resource=lake/day=3/"), found("resource=lake/day=*/").length]).toEqual([[3], 750]);
});

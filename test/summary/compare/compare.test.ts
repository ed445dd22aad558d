import { expect, test } from "vitest";
import { compare } from "../../../src/summary/compare/comparison.js";
import { renderMarkdown, renderText } from "../../../src/summary/compare/render.js";
import { parseSummary } from "../../../src/summary/compare/saved.js";
import { namedCall } from "../../support/fixtures/finished-request.js";
import { reportOf, savedOf, times } from "../../support/fixtures/summaries.js";

const s3 = (operation, more) => ({ call: namedCall({ operation }), ...more });
const route = (path, host = "api.test") => ({ host, call: { route: `GET ${path}` } });
const statuses = (before, after) => compare(before, after).rows.map(({ name, status }) => `${name} ${status}`);
const chat = (inputTokens) => ({
  call: namedCall({ modelUse: { provider: "openai", model: "m", inputTokens, outputTokens: 5 } }),
});

test("the text has the totals, and the rows that changed", () => {
  const before = savedOf([s3("Put"), s3("List"), s3("Head"), chat(100)]);
  const after = savedOf([...times(3, () => s3("Put", { status: 500 })), s3("Copy"), s3("Head"), chat(150)]);
  expect(renderText(compare(before, after), [], Infinity)).toMatchInlineSnapshot(`
    "                old      new  change
    calls             4        6    +50%
    errors            0        3      +3
    bytes        4.11kB   6.16kB    +50%
    tokens in       100      150    +50%
    tokens out        5        5    same
    wall clock   ~10.0s   ~10.0s    same
    in calls    ~40.0ms  ~60.0ms   ~+50%
    other        ~9.96s   ~9.94s  ~-0.2%

    call                calls  errors             bytes               total
    s3 Put    changed  1 -> 3  0 -> 3  1.03kB -> 3.08kB  ~10.0ms -> ~30.0ms
    s3 Copy       new  0 -> 1       0       0 -> 1.03kB        0 -> ~10.0ms
    s3 List  vanished  1 -> 0       0       1.03kB -> 0        ~10.0ms -> 0

    model           calls   tokens in  tokens out
    m      changed      1  100 -> 150           5

    * 2 rows had the same counts and bytes, and similar times.
    * Times marked ~ come from one run each, so they are noisy.
    "
  `);
});

test("a row that only got much slower is shown", () => {
  const comparison = compare(savedOf([s3("Put")]), savedOf([s3("Put", { durationMs: 900 })]));
  expect(renderText(comparison, [], Infinity)).toMatch(/^s3 Put +time only .* ~10.0ms -> ~900ms$/m);
});

test("a route with an id does not swallow a neighbour that vanished", () => {
  expect(statuses(savedOf([route("/users/:id"), route("/users/me")]), savedOf([route("/users/:id")]))).toEqual([
    "api.test GET /users/me vanished",
    "api.test GET /users/:id same",
  ]);
});

test("routes are found in the row that they were folded into, in either direction", () => {
  const [few, many] = [3, 30].map((count) => savedOf(times(count, (n) => route(`/users/n${n}`))));
  expect([...statuses(few, many), ...statuses(many, few)]).toEqual(Array(2).fill("api.test GET /users/:id changed"));
});

test("a server that moved to another port is the same, unless there are several", () => {
  const at = (...ports) => savedOf(ports.map((port) => route("/", `localhost:${port}`)));
  expect(statuses(at(1), at(2))).toEqual(["localhost:2 GET / same"]);
  expect(statuses(at(1), at(2, 3))).toHaveLength(3);
});

test("what 1.0 called Unknown is matched with the service's new names", () => {
  const released = savedOf([s3("Unknown"), s3("Unknown"), s3("Put")], { time: undefined, models: undefined });
  expect(statuses(released, savedOf([s3("A"), s3("B"), s3("Put")]))).toEqual(["s3 A + s3 B same", "s3 Put same"]);
});

test("text from traffic stays text", () => {
  const hostile = "`|<b>[x](http://y) @team #1\n\u001b[2J";
  const comparison = compare(savedOf([]), savedOf([route(hostile)], { missed: [{ host: hostile }] }));
  expect(renderText(comparison, [], 80)).toMatch(/^[ -~\n]+$/);
  const markdown = renderMarkdown(comparison, []);
  expect(markdown).toContain(
    "| `api.test GET \\u{60}\\u{7c}\\u{3c}b\\u{3e}[x](http://y) @team #1\\x0a\\x1b[2J` | new |",
  );
  expect(markdown).toContain("calls to \\`\\|\\<b\\>\\[x\\](http:&#8203;//y) @&#8203;team #&#8203;1\\\\u{a}");
});

test.each([
  ["", "it is empty"],
  ["[]", "its top level is missing or not an object"],
  ['{"log":{}}', "total is missing"],
  [JSON.stringify({ ...reportOf([]), rows: [{ name: "a", calls: "1" }] }), "rows[0].calls is missing or not a number"],
])("a file that is no summary is refused with the reason (%#)", (text, reason) => {
  expect(() => parseSummary(text, "x.json")).toThrow(`x.json is not a summary: ${reason}`);
});

const opening = { setup: { dnsMs: 0, connectMs: 100, tlsMs: 200 }, durationMs: 310 };

test("a pooled connection that moves to another row changes neither, but a connection for each call does", () => {
  const [first, second] = [savedOf([s3("A", opening), s3("B")]), savedOf([s3("A"), s3("B", opening)])];
  expect(renderText(compare(first, second), [], Infinity)).toContain("2 rows had the same counts");
  const [pooled, fresh] = [1, 9].map((count) => savedOf(times(9, (n) => s3("A", n < count ? opening : {}))));
  expect(statuses(pooled, fresh)).toEqual(["s3 A changed"]);
});

test("rows can be the groups of another dimension, and show client errors where there are any", () => {
  const [before, after] = [200, 403].map((status) => savedOf([s3("A", { trackingId: "load", status })]));
  expect(renderText(compare(before, after, "tracking_id"), [], Infinity)).toMatch(
    /^tracking_id +calls +client errors .*\nload +changed +1 +0 -> 1 /m,
  );
});

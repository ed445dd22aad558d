import { expect, test } from "vitest";
import { DIMENSION_KEYS } from "../../../src/records/dimensions.js";
import { parseBudget } from "../../../src/summary/budgets/budget.js";
import { checkBudgets, describeVerdict } from "../../../src/summary/budgets/check.js";
import { namedCall } from "../../support/fixtures/finished-request.js";
import { eventsOf, reportOf, savedOf, times } from "../../support/fixtures/summaries.js";

const s3 = (operation, count) =>
  times(count, () => ({ call: namedCall({ operation }), requestBytes: 0, responseBytes: 1000 }));
const user = { host: "localhost:8443", call: { route: "GET /users/:id" }, status: 500 };
const chat = (inputTokens) => ({
  call: { route: "POST /chat", modelUse: { provider: "openai", model: "gpt-x", inputTokens, outputTokens: 10 } },
});
const before = savedOf([...s3("GetObject", 10), ...s3("ListBuckets", 1), chat(90)]);
const CALLS = [...s3("GetObject", 12), ...s3("PutObject", 3), user, chat(100)];
const oldTotal = { ...reportOf(CALLS).total, clientErrors: undefined };
const check = (text, run = savedOf(CALLS), old = before) => checkBudgets([parseBudget(text)], run, old)[0];

test.each([
  ["calls<=17", "met"],
  ["calls<17", "broken"],
  ["calls<=+5", "met"],
  ["calls<=+20%", "broken"],
  ["calls<=-1", "broken"],
  ["errors<=0", "broken"],
  ["errors<=+500%", "broken"],
  ["s3 GetObject:calls<=+20%", "met"],
  ["s3 GetObject:calls<=+19.9%", "broken"],
  [" S3  getobject : Calls <= 11 ", "broken"],
  ["s3:calls<=14", "broken"],
  ["s3 *Object:bytes<=15 kB", "met"],
  ["s3 *Object:bytes<=14KiB", "broken"],
  ["s3 PutObject:calls<=+50%", "broken"],
  ["localhost:8443 GET /users/:id:errors<=0", "broken"],
  ["GET /users/:id:calls<=1", "met"],
  ["localhost:calls<=0", "broken"],
  ["time<=10s", "met"],
  ["time<=9999ms", "broken"],
  ["s3:time<=149ms", "broken"],
  ["p95<=1s", "met"],
  ["backoff<=0", "met"],
  ["tokens<=+10%", "met"],
  ["gpt-*:input_tokens<=99", "broken"],
  ["output_tokens<=10", "met"],
  ["claude*:tokens<=1000", "unchecked"],
  ["s3 GetObjet:calls<=100", "unchecked"],
  ["s3 GetObjet:errors<=0", "unchecked"],
  ["s3 DeleteObject:calls<=0", "met"],
  ["s3 ListBuckets:calls<=5", "met"],
])("%s is %s", (text, status) => expect(check(text).status).toBe(status));

test.each([
  ["calls<=99", savedOf([]), /matches no call/],
  ["calls<=99", savedOf(CALLS, { missed: [{ host: "a.test" }] }), /missed calls to a.test/],
  ["calls<=99", savedOf(CALLS, { events: { unobserved_connections: 1 } }), /could not be parsed/],
  ["tokens<=999", savedOf([chat(undefined)]), /tokens of 1 of its calls are unknown/],
  ["tokens<=999", savedOf(CALLS, { total: oldTotal, models: undefined }), /has no tokens/],
])("%s cannot be checked (%#)", (text, run, reason) => {
  expect(check(text, run)).toMatchObject({ status: "unchecked", reason: expect.stringMatching(reason) });
});

test("what a budget that is met leaves out is said", () => {
  const run = savedOf(CALLS, { tunnels: [{ name: "a.test (passthrough)" }] });
  expect(check("calls<=99", run)).toMatchObject({ status: "met", reason: expect.stringContaining("a.test") });
  expect(check("s3 DeleteObject:calls<=0").reason).toMatch(/matches no call/);
});

test("a figure is not rounded to its limit", () => {
  expect(check("s3:bytes<=14999").reason).toMatch(/^15000B sent and received, and the limit is 14999B\./);
});

test.each([
  "calls",
  "calls>=1",
  "cals<=1",
  ":calls<=1",
  "calls<=",
  "calls<=20%",
  "calls<=1,000",
  "calls<=1s",
  "time<=5",
  "constructor<=1",
  "s3:backoff<=1s",
  "colour=red:calls<=1",
  "tracking_id=:calls<=1",
])("%s is refused", (text) => expect(() => parseBudget(text)).toThrow(/^expected /));

const get = (path, count, more) => times(count, () => ({ host: "api.test", call: { route: `GET ${path}` }, ...more }));
const job = (users, more = []) =>
  savedOf([...get("/orders", 40, { trackingId: "load" }), ...get("/users", users, { trackingId: "Save" }), ...more]);
const [small, grown] = [job(4), job(12, get("/orders", 1, { status: 403, trackingId: "load" }))];

test.each([
  ["*:calls<=+50%", "met"],
  ["each:calls<=+50%", "broken"],
  ["each:calls<=+200%", "met"],
  ["each:calls<=41", "met"],
  ["each:calls<41", "broken"],
  ["each:GET /orders:calls<=+5%", "met"],
  ["each:s3:calls<=9", "unchecked"],
  ["errors<=0", "met"],
  ["client_errors<=0", "broken"],
  ["GET /users:client_errors<=0", "met"],
  ["save:calls<=11", "broken"],
  ["tracking_id=save:calls<=+8", "met"],
  [" Tracking_ID = sa* :calls<=+7", "broken"],
  ["tracking_id=nobody:calls<=5", "unchecked"],
  ["each:tracking_id:calls<=+50%", "broken"],
  ["each:tracking_id=l*:calls<=+50%", "met"],
  ["status=4xx:calls<=0", "broken"],
  ["service=api.test:calls<=53", "met"],
])("where one row tripled, %s is %s", (text, status) => expect(check(text, grown, small).status).toBe(status));

test.each(DIMENSION_KEYS)("a budget can name %s", (key) => {
  const [record] = eventsOf([chat(1)]);
  const full = { ...record, trackingId: "a", process: "b", pid: 1, step: "c", resource: "d" };
  const [one, three] = [savedOf([full]), savedOf([full, full, full])];
  expect(check(`each:${key}=*:calls<=+1`, three, one)).toMatchObject({ status: "broken", value: 3, limit: 2 });
  expect(check(`${key}=*:tokens<=+22`, three, one)).toMatchObject({ status: "met", value: 33 });
});

// prettier-ignore
test.each([
  ["calls<=+10%", small, "53 calls, and the limit is 48.4 (the old run had 44). What grew most: api.test GET /users (from 4 to 12), api.test GET /orders (from 40 to 41)"],
  ["calls<=2", undefined, "53 calls, and the limit is 2. The largest: api.test GET /orders (41), api.test GET /users (12)"],
  ["each:calls<=+0", small, "12 calls in api.test GET /users, and the limit is 4 (the old run had 4). Also over: api.test GET /orders (from 40 to 41)"],
])("%s names the rows to look at", (text, old, reason) => {
  const [verdict] = checkBudgets([parseBudget(text)], grown, old);
  expect(describeVerdict(verdict)).toBe(`Over budget (${text}): ${reason}.`);
});

test("an older summary serves as a baseline for what it has, and says what it lacks", () => {
  const old = savedOf(CALLS, { total: oldTotal, by: undefined });
  const reasons = ["client_errors<=+0", "host=*:calls<=+0"].map((text) => check(text, savedOf(CALLS), old).reason);
  expect(reasons).toEqual([
    expect.stringMatching(/old summary has no client_errors/),
    expect.stringMatching(/by host/),
  ]);
  for (const text of ["client_errors<=0", "each:calls<=+0", "tokens<=+0", "host=*:calls<=17"]) {
    expect(check(text, savedOf(CALLS), old).status).toBe("met");
  }
});

test.each([
  [{ reason: "bypassed", host: "a.test:443", sampled: true }, "met"],
  [{ reason: "bypassed", host: "db.test:5432", protocol: "other" }, "met"],
  [{ reason: "bypassed", host: "db.test:6380", protocol: "tls" }, "met"],
  [{ reason: "bypassed", host: "a.test:80", protocol: "http", excluded: true }, "met"],
  [{ reason: "other_port", host: "db.test:5432" }, "met"],
  [{ reason: "untrusted", host: "db.test:5432", protocol: "other" }, "met"],
  [{ reason: "bypassed", host: "a.test:8080", protocol: "http" }, "unchecked"],
  [{ reason: "bypassed", host: "a.test:443", protocol: "tls" }, "unchecked"],
  [{ reason: "untrusted", host: "a.test" }, "unchecked"],
])("with the missed connection %j a budget is %s, and names it", (missed, status) => {
  const run = savedOf([...CALLS, { type: "missed", at: 1, connections: 1, ...missed }]);
  expect(check("calls<=99", run)).toMatchObject({ status, reason: expect.stringContaining(missed.host) });
});

test("a budget by resource compares folded folders with unfolded ones, and does not vouch for a part of a row", () => {
  const [record] = eventsOf(s3("GetObject", 1));
  const days = (count) => savedOf(times(count, (day) => ({ ...record, resource: `lake/sales/day=${day}/a.json` })));
  const statusOf = (text, run) => check(text, run, days(4)).status;
  expect(statusOf("each:resource:calls<=+50%", days(6))).toBe("met");
  expect(statusOf("each:resource:calls<=+50%", days(7))).toBe("broken");
  expect(check("each:resource:calls<=+0", days(4), days(6)).status).toBe("met");
  expect(statusOf("resource=lake/sales/*:calls<=6", days(6))).toBe("met");
  expect(statusOf("resource=lake/secret/*:calls<=0", days(6))).toBe("met");
  expect(statusOf("resource=lake/sales/day=5/*:calls<=0", days(6))).toBe("unchecked");
  expect(statusOf("resource=lake/sales/day=1/a.json:calls<=0", days(4))).toBe("unchecked");
});

import { expect, test } from "vitest";
import { parseBudget } from "../../../src/summary/budgets/budget.js";
import { checkBudgets } from "../../../src/summary/budgets/check.js";
import { namedCall } from "../../support/fixtures/finished-request.js";
import { savedOf, times } from "../../support/fixtures/summaries.js";

const s3 = (operation, count) =>
  times(count, () => ({ call: namedCall({ operation }), requestBytes: 0, responseBytes: 1000 }));
const user = { host: "localhost:8443", call: { route: "GET /users/:id" }, status: 500 };
const chat = (inputTokens) => ({
  call: { route: "POST /chat", modelUse: { provider: "openai", model: "gpt-x", inputTokens, outputTokens: 10 } },
});
const before = savedOf([...s3("GetObject", 10), ...s3("ListBuckets", 1), chat(90)]);
const CALLS = [...s3("GetObject", 12), ...s3("PutObject", 3), user, chat(100)];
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
  ["tokens<=999", savedOf(CALLS, { models: undefined }), /has no tokens/],
])("%s cannot be checked (%#)", (text, run, reason) => {
  expect(check(text, run)).toMatchObject({ status: "unchecked", reason: expect.stringMatching(reason) });
});

test("what a budget that is met leaves out is said", () => {
  const run = savedOf(CALLS, { tunnels: [{ name: "a.test (passthrough)" }] });
  expect(check("calls<=99", run)).toMatchObject({ status: "met", reason: expect.stringContaining("a.test") });
  expect(check("s3 DeleteObject:calls<=0").reason).toMatch(/matches no call/);
});

test("a figure is not rounded to its limit", () => {
  expect(check("s3:bytes<=14999").reason).toBe("15000B, with a limit of 14999B");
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
])("%s is refused", (text) => expect(() => parseBudget(text)).toThrow(/^expected /));

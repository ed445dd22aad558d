import { expect, test } from "vitest";
import { parseBudget } from "../../src/summary/budgets/budget.js";
import { checkBudgets } from "../../src/summary/budgets/check.js";
import { compare } from "../../src/summary/compare/comparison.js";
import { renderText } from "../../src/summary/compare/render.js";
import { modelTable } from "../../src/summary/model-table.js";
import { showMoney } from "../../src/summary/units.js";
import { modelCall } from "../support/fixtures/model-calls.js";
import { reportOf, savedOf, times } from "../support/fixtures/summaries.js";

const _ = undefined;
const refused = (use) => modelCall(use, { status: 429 });
const local = modelCall({ model: "llama" });
const rowsOf = (calls) =>
  reportOf(calls)
    .models.map(({ model, calls, throttles }) => `${model} ${calls} ${throttles}`)
    .sort();

test("the table has each model's tokens and cost, and says what the cost leaves out", () => {
  const rateLimit = { unit: "tokens", limit: 100, remaining: 60 };
  const summary = reportOf([
    modelCall({ cachedTokens: 8000, cacheWriteTokens: 1000, firstChunkMs: 1, firstTokenMs: 8, rateLimit }),
    modelCall(),
    local,
  ]);
  expect(modelTable(summary, Infinity).join("\n")).toMatchInlineSnapshot(`
    "model     calls  tokens in  cached  cache writes  tokens out  first token   total  quota used     cost
    claude-1      2      20000    8000          1000         200       8.00ms  20.0ms         40%  $0.0421
    llama         1      10000       -             -         100            -  10.0ms           -        -
    Cost: at least $0.0421, at your own prices."
  `);
  expect(modelTable(summary, 80)[0]).toMatch(/^model .* first token +cost$/);
  expect(summary.rows[0]).toMatchObject({ costUsd: 0.04215, unpriced: 1 });
  expect(summary.findings).toContain("No price is known for 1 model call: llama. Give prices with -prices=FILE.");
});

test("a refused call is in the row of the model that answers its name, even if it came first", () => {
  const answer = (model, requestedModel = "alias") => modelCall({ model, requestedModel });
  expect(rowsOf([refused({ model: "alias" }), answer("alias-2026")])).toEqual(["alias-2026 2 1"]);
  expect(rowsOf([refused({ model: _, requestedModel: "deployment" }), answer("gpt", "deployment")])).toEqual([
    "gpt 2 1",
  ]);
  expect(rowsOf([refused({ model: "alias" }), answer("fallback"), answer("alias-2026")])).toEqual([
    "alias-2026 2 1",
    "fallback 1 0",
  ]);
  expect(rowsOf([refused({ model: "alias" }), answer("one"), answer("other")])).toEqual([
    "alias 1 1",
    "one 1 0",
    "other 1 0",
  ]);
  expect(rowsOf([answer("alias"), answer("fallback")])).toEqual(["alias 1 0", "fallback 1 0"]);
});

test("each way in which tokens go missing is said", () => {
  const none = { inputTokens: _, outputTokens: _ };
  const { findings, total } = reportOf([
    modelCall(none),
    modelCall({ ...none, unread: true }, { status: 101 }),
    modelCall({ outputTokens: _, partial: true }),
    modelCall({ partial: true }),
    refused(),
  ]);
  expect(total).toMatchObject({ withoutUsage: 3, unread: 1, brokenOff: 1, unpriced: 0 });
  expect(findings.filter((text) => /^1 model .* lower bounds/.test(text))).toHaveLength(3);
});

const three = times(3, () => modelCall());

test.each([
  ["cost<=0.0945", three, "met", "$0.0945 spent on models, and the limit is $0.0945"],
  ["cost<=$0.09449", three, "broken", "$0.0945 spent on models, and the limit is $0.09449"],
  ["cost<=+200%", three, "met", "(the old run had $0.0315)"],
  ["cost<=+$0.06", three, "broken", "the limit is $0.0915"],
  ["cost<=1", [...three, refused()], "met", ""],
  ["cost<=1", [...three, local], "unchecked", "calls of llama have no price; give one with -prices"],
  ["cost<=0.01", [...three, local], "broken", ""],
  ["claude*:cost<=1", [...three, local], "met", ""],
  ["cost<=1", [modelCall({ inputTokens: _ })], "unchecked", "are unknown"],
  ["cost<=1", [{}], "unchecked", "it matches no model call"],
])("the budget %s, case %#", (text, calls, status, reason) => {
  const [verdict] = checkBudgets([parseBudget(text)], savedOf(calls), savedOf([modelCall()]));
  expect(verdict).toMatchObject({ status, reason: expect.stringContaining(reason) });
});

test("a cost is not held against an old run that has none", () => {
  const fromOldVersion = savedOf([modelCall()], { models: [{ model: "claude-1", calls: 1, inputTokens: 5 }] });
  for (const old of [fromOldVersion, savedOf([local])]) {
    expect(checkBudgets([parseBudget("cost<=+5")], savedOf(three), old)[0].status).toBe("unchecked");
  }
});

test("compare shows a cache that stopped working, and no cost where there is no price", () => {
  const [before, after] = [[modelCall({ cachedTokens: 9000 })], [modelCall({ cacheWriteTokens: 9000 }), local]];
  const text = renderText(compare(savedOf(before), savedOf(after)), [], Infinity);
  expect(
    text
      .split("\n")
      .filter((line) => /cache|cost|claude|llama/i.test(line))
      .join("\n"),
  ).toMatchInlineSnapshot(`
    "cached           9000        0   -100%
    cache writes        0     9000   +9000
    cost          $0.0072  $0.0382   +431%
    model               calls   tokens in     cached  cache writes  tokens out                cost
    claude-1  changed       1       10000  9000 -> 0     0 -> 9000         100  $0.0072 -> $0.0382
    llama         new  0 -> 1  0 -> 10000          0             0    0 -> 100              0 -> -
    * The new run's cost leaves out what has no price: llama.
    * Costs are at your own prices."
  `);
});

test("money has cents, and more digits only below a dollar", () => {
  expect([0, 0.0000015, 0.05, 0.1, 0.12345, 3, 1234.567].map(showMoney).join(" ")).toBe(
    "$0.00 $0.0000015 $0.05 $0.10 $0.123 $3.00 $1234.57",
  );
});

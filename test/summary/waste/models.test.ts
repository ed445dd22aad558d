import { describe, expect, test } from "vitest";
import { modelCall } from "../../support/fixtures/model-calls.js";
import { reportOf, times } from "../../support/fixtures/summaries.js";

const _ = undefined;
const RULES = "Be careful. ".repeat(3400);
const wasteOf = (calls) => reportOf(calls, 1e7).waste;
const found = (calls) =>
  wasteOf(calls)
    .map(({ kind, calls }) => `${kind} ${calls}`)
    .join();
const asking = (n, system = RULES) => ({ system, messages: [{ content: `Question ${n}` }] });
const writing = (n, system, more) =>
  modelCall({ request: asking(n, system), cachedTokens: 0, cacheWriteTokens: 9900 }, more);
const plain = (n, use, more) => modelCall({ request: asking(n), cachedTokens: 0, ...use }, more);
const reading = (n) => plain(n, { cachedTokens: 9900 });
const other = (n, use) => modelCall({ request: asking(n, "Hi"), ...use });

describe("the prompt cache", () => {
  test.each([
    ["a time at the start", (n) => writing(n, n + RULES), "differ near the start", 8 * 9900 * 0.75],
    ["calls sent at once", (n) => writing(n, RULES, { startedAt: 0 }), "sent at once", 7 * 9900 * 3.45],
    ["calls far apart", (n) => writing(n, RULES, { startedAt: n * 400_000 }), "had expired", 7 * 9900 * 3.45],
    ["a mark after what changes", (n) => writing(n), "start alike", 8 * 9900 * 0.75],
    ["a prompt too short to tell", (n) => writing(n, "Hi"), "A read needs the same start", 8 * 9900 * 0.75],
  ])("written and not read: %s", (_name, make, cause, microUsd) => {
    expect(wasteOf(times(8, make))).toMatchObject([
      { kind: "prompt_cache", calls: 8, savingUsd: microUsd / 1e6, advice: expect.stringContaining(cause) },
    ]);
  });

  test("the saving on a start that is not cached is near the true one, and not above it", () => {
    const [before, after] = [times(8, (n) => plain(n)), [writing(0), ...times(7, (n) => reading(n + 1))]];
    const saved = reportOf(before).total.costUsd - reportOf(after).total.costUsd;
    const [{ savingUsd, advice }] = wasteOf(before);
    expect(savingUsd).toBeLessThanOrEqual(saved);
    expect(savingUsd).toBeGreaterThan(saved / Math.SQRT2);
    expect(advice).toMatch(/^7 calls to claude-1 began with about \d+ tokens .* Mark its end with cache_control/);
  });

  test.each([
    ["a cache that works", [writing(0), ...times(7, (n) => reading(n + 1))]],
    [
      "a conversation that grows",
      times(8, (n) => plain(n, { inputTokens: n * 1000 + 1010, cachedTokens: n * 1000, cacheWriteTokens: 1000 })),
    ],
    ["two writes", times(2, (n) => writing(n, n + RULES))],
    ["prompts with nothing in common", times(8, (n) => modelCall({ request: asking(n, n + RULES) }))],
    ["a start too short to cache", times(8, (n) => plain(n, { inputTokens: 900 }))],
    ["a start that comes again after the cache's life", times(8, (n) => plain(n, {}, { startedAt: n * 400_000 }))],
    ["a server that may have no cache", times(8, (n) => plain(n, { model: "llama", cachedTokens: _ }))],
    ["a gateway that drops the count", times(8, (n) => plain(n, { provider: "openai", cachedTokens: _ }))],
    [
      "writes that are a trifle of the cost",
      [...times(3, (n) => writing(n, n + RULES)), other(9, { outputTokens: 1e6 })],
    ],
  ])("nothing is said of %s", (_name, calls) => {
    expect(found(calls)).toBe("");
  });
});

test("repeats of a prompt are named with their cost, or their tokens if they have no price", () => {
  expect(wasteOf(times(4, () => other(1)))).toMatchObject([
    { kind: "same_prompt", calls: 3, savingUsd: 0.0945, savingMs: 30 },
  ]);
  const [{ savingUsd, advice }] = wasteOf(times(4, () => other(1, { model: "llama" })));
  expect([savingUsd, advice]).toEqual([_, expect.stringContaining("save 30300 tokens (75% of all)")]);
});

test("a retry is no repeat, and nor are a few among many", () => {
  const refused = modelCall({ request: asking(1, "Hi") }, { status: 500 });
  expect(found([refused, refused, refused, other(1)])).toBe("");
  expect(found([...times(100, (n) => other(n)), other(1), other(2)])).toBe("");
});

test.each([
  ["max_tokens", 256, "cut_off 2"],
  ["length", 256, "cut_off 2"],
  ["MAX_TOKENS", _, "cut_off 2"],
  ["max_output_tokens", 256, "cut_off 2"],
  ["length", 1, ""],
  ["tool_use", 256, ""],
])("answers that stop for %s after %s tokens: %j", (stopReason, outputTokens, wanted) => {
  expect(found(times(4, (n) => other(n, n < 2 ? { stopReason, outputTokens } : {})))).toBe(wanted);
});

test("nearness to a rate limit is said from 80%, and the calls are then not to be sent faster", () => {
  const left = (remaining) =>
    times(24, (n) =>
      other(0, { request: _, rateLimit: { unit: "tokens", limit: 1000, remaining: n ? 900 : remaining } }),
    );
  const kinds = (remaining) => reportOf(left(remaining), 240).waste.map(({ kind }) => kind);
  expect([kinds(300), kinds(200)]).toEqual([["serial"], ["near_quota"]]);
  expect(wasteOf(left(30))[0].advice).toContain("was 97% used: at the lowest, 30 of 1000 tokens were left");
});

test("money ranks beside time, each as a share of the run's", () => {
  const kinds = (wallMs) =>
    reportOf(
      times(24, (n) => writing(n, n + RULES, { requestBytes: 9 })),
      wallMs,
    ).waste.map(({ kind }) => kind);
  expect([kinds(240), kinds(600)]).toEqual([
    ["serial", "prompt_cache"],
    ["prompt_cache", "serial"],
  ]);
});

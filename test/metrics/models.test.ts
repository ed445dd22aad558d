import { expect, test } from "vitest";
import { metricsRig, pick, sum } from "../support/fixtures/metrics.js";

const to = (model, use, more) => ({
  call: { modelUse: { provider: "openai", model, unread: false, ...use } },
  ...more,
});

test("a model's tokens add up across flushes, and what is unknown is counted and not sent as zero", () => {
  const rig = metricsRig();
  rig.add({}, to("gpt-4.1", { inputTokens: 10, outputTokens: 2, firstChunkMs: 3 }));
  rig.flush();
  rig.add(
    to("gpt-4.1", { inputTokens: 5, costUsd: 0.000015 }),
    {},
    to("gpt-4.1", { unread: true }),
    to(undefined, {}, { status: 503 }),
  );
  expect(pick(rig.flush(), /^(?!.*duration).*model/)).toEqual({
    "p.job.api_test.model.gpt-4_1.hits": 3,
    "p.job.api_test.model.gpt-4_1.errors": 0,
    "p.job.api_test.model.gpt-4_1.cost_usd": 0.000015,
    "p.job.api_test.model.gpt-4_1.unpriced": 1,
    "p.job.api_test.model.gpt-4_1.input_tokens": 15,
    "p.job.api_test.model.gpt-4_1.output_tokens": 2,
    "p.job.api_test.model.gpt-4_1.without_usage": 1,
    "p.job.api_test.model.unknown.hits": 1,
    "p.job.api_test.model.unknown.errors": 1,
    "p._proxy.unread_model_answers": 1,
  });
});

test("models past the limit count under _other, and no token is lost", () => {
  const rig = metricsRig();
  rig.add(...Array.from({ length: 3000 }, (_, n) => to(`m${n}`, { inputTokens: 2 })));
  const tokens = pick(rig.flush(), /input_tokens$/);
  expect([Object.keys(tokens).length, sum(Object.values(tokens))]).toEqual([51, 6000]);
  expect(rig.warnings).toEqual([
    "p.job.api_test has 50 models, the most for one series; new ones count under model._other",
  ]);
});

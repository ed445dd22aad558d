import { expect, onTestFinished, test, vi } from "vitest";
import { rationed } from "../../src/service/survey.js";

test.each([
  [10, 50],
  [1000, 5],
])("viewers who never stop asking for a survey of %i ms cause %i in 10 s", async (costMs, expected) => {
  vi.useFakeTimers({ toFake: ["setTimeout", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const survey = vi.fn(() => new Promise((resolve) => setTimeout(resolve, costMs)));
  const open = rationed(survey);
  for (let ms = 0; ms < 10_000; ms += 10) {
    expect(open()).toBe(open());
    await vi.advanceTimersByTimeAsync(10);
  }
  expect(survey).toHaveBeenCalledTimes(expected);
});

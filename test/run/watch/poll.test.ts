import { expect, onTestFinished, test, vi } from "vitest";
import { poll } from "../../../src/run/watch/poll.js";

/** How often a task of this cost has run after each of the times. */
async function roundsOf(costMs, ...timesMs) {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  vi.spyOn(process, "cpuUsage").mockReturnValue({ user: costMs * 1000, system: 0 });
  let rounds = 0;
  const stop = poll(() => new Promise((resolve) => setTimeout(() => resolve(void rounds++), costMs)), 50);
  onTestFinished(() => {
    stop();
    vi.restoreAllMocks().useRealTimers();
  });
  const counts = [];
  for (const ms of timesMs) {
    await vi.advanceTimersByTimeAsync(ms - performance.now());
    counts.push(rounds);
  }
  return counts;
}

test("a dear task runs at full rate at first, and then takes 2% of the time", async () => {
  const [early, before, after] = await roundsOf(10, 1200, 10_000, 110_000);
  expect([early, after - before]).toEqual([20, 200]);
});

test("no pause is longer than 5 s", async () => expect(await roundsOf(1000, 60_050)).toEqual([10]));

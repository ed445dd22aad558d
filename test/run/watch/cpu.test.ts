import { expect, test } from "vitest";
import { CpuMeter } from "../../../src/run/watch/cpu.js";

/** Each moment maps a process to `[parent, its own time, its children's]`. Gives the total after each. */
function totals(...moments) {
  const meter = new CpuMeter([{ pid: 1, parent: 0, cpuMs: 0, childrenCpuMs: 500 }]);
  return moments.map((moment) => {
    const all = Object.entries({ 1: [0, 0, 500], ...moment });
    meter.add(all.map(([pid, [parent, cpuMs, childrenCpuMs = 0]]) => ({ pid: +pid, parent, cpuMs, childrenCpuMs })));
    return meter.totalMs;
  });
}

test("a child counts once: while it runs, and the rest when it has been waited for", () => {
  expect(totals({ 2: [1, 10], 3: [2, 40] }, { 2: [1, 10, 70] }, { 1: [0, 0, 590] })).toEqual([50, 80, 90]);
});

test("children that were never seen count", () => {
  expect(totals({ 2: [1, 0, 30] }, { 2: [1, 0, 90] })).toEqual([30, 90]);
});

test("a child and a grandchild that end together count once", () => {
  expect(totals({ 2: [1, 0], 3: [2, 10], 4: [3, 100] }, { 2: [1, 0, 130] })).toEqual([110, 130]);
});

test("so does a child that ends just after its parent was read", () => {
  expect(totals({ 2: [1, 0], 3: [2, 100] }, { 2: [1, 0] }, { 2: [1, 0, 120] })).toEqual([100, 100, 120]);
  expect(totals({ 2: [1, 0], 3: [2, 100] }, { 2: [1, 0] }, { 1: [0, 0, 620] })).toEqual([100, 100, 120]);
});

test("one that nobody waits for is kept, and hides no later child", () => {
  const idle = { 2: [1, 0] };
  expect(totals({ ...idle, 3: [2, 100] }, idle, idle, { 2: [1, 0, 30] })).toEqual([100, 100, 100, 130]);
});

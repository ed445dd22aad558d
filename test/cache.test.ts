import { expect, test, vi } from "vitest";
import { remember } from "../src/cache.js";

test("a flood of keys pushes out the results that are not in use, and no others", () => {
  const compute = vi.fn((key) => key.toUpperCase());
  const upper = remember(compute);
  const computed = (key) => compute.mock.calls.filter(([each]) => each === key).length;
  upper("idle");
  for (let n = 0; n < 3000; n++) expect(upper("busy") + upper(`k${n}`)).toBe(`BUSYK${n}`);
  upper("idle");
  expect([computed("busy"), computed("idle")]).toEqual([1, 2]);
});

test("a long key is not kept", () => {
  const list = remember((key) => [key]);
  expect(list("x".repeat(300))).toBe(list("x".repeat(300)));
  expect(list("x".repeat(301))).not.toBe(list("x".repeat(301)));
});

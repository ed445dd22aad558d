import { expect, test } from "vitest";
import { Hold } from "../../src/proxy/hold.js";

test("waiters go on once, when the hold ends, unless their connection has closed", () => {
  const [hold, resumed] = [new Hold(), []];
  hold.set(true);
  for (const id of [1, 2, 3]) hold.wait(id, { host: "a.test" }, () => resumed.push(id));
  hold.forget(2);
  expect([hold.holds(1), hold.holds(2), resumed]).toEqual([true, false, []]);
  hold.set(false);
  hold.set(false);
  expect([hold.holds(1), resumed]).toEqual([false, [1, 3]]);
});

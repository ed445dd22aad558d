import { expect, test } from "vitest";
import { InOrder } from "../../src/service/in-order.js";

test("exchanges wait behind one whose body is still being read, and only then", async () => {
  const delivered = [];
  const exchanges = new InOrder(({ name }, findings) => delivered.push([name, findings].join("")));
  let finish;
  exchanges.add({ name: "a" });
  exchanges.add({ name: "b", bodyWatcher: { end: () => new Promise((resolve) => (finish = resolve)) } });
  exchanges.add({ name: "c", bodyWatcher: { end: async () => "2" } });
  exchanges.add({ name: "d" });
  await new Promise(setImmediate);
  expect(delivered).toEqual(["a"]);

  finish("1");
  await exchanges.settled();
  exchanges.add({ name: "e" });
  expect(delivered).toEqual(["a", "b1", "c2", "d", "e"]);
});

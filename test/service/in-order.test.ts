import { expect, test } from "vitest";
import { InOrder } from "../../src/service/in-order.js";

test("exchanges wait behind one whose body is still being read, and only then", async () => {
  const delivered = [];
  const exchanges = new InOrder();
  const add = (name, findings, caller) =>
    exchanges.add(name, findings, caller, (...all) => delivered.push(all.join("")));
  let finish;
  add("a");
  add("b", new Promise((resolve) => (finish = resolve)));
  add("c", undefined, Promise.resolve("2"));
  add("d");
  await new Promise(setImmediate);
  expect(delivered).toEqual(["a"]);

  finish("1");
  await exchanges.settled();
  add("e");
  expect(delivered).toEqual(["a", "b1", "c2", "d", "e"]);
});

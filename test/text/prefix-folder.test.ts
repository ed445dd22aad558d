import { expect, test } from "vitest";
import { PrefixFolder } from "../../src/text/prefix-folder.js";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const word = (n) => n.toString(26).replace(/./g, (digit) => String.fromCharCode(97 + parseInt(digit, 26)));

function groups(names) {
  const folder = new PrefixFolder();
  for (const name of names) folder.learn(name);
  return [...new Set(names.map((name) => folder.fold(name)))].sort();
}

test("partitions fold at every level, and a table's log stays apart", () => {
  const partitions = times(60, (n) => `lake/sales/month=${n % 6}/day=${n % 10}/`);
  const names = [...partitions, "lake/sales/_delta_log/", "lake/sales/", "lake/users/"];
  const wanted = ["lake/sales/", "lake/sales/_delta_log/", "lake/sales/month=*/day=*/", "lake/users/"];
  expect(groups(names)).toEqual(wanted);
  expect(groups(names.toReversed())).toEqual(wanted);
});

test("a few siblings stay apart", () => {
  const names = [...times(4, (n) => `lake/run-${n}/`), ...times(10, (n) => `lake/${word(n)}/`)];
  expect(groups(names)).toEqual(names.toSorted());
});

test("numbered siblings fold sooner than named ones, and what is below them is kept", () => {
  expect(groups([...times(5, (n) => `lake/run-${n}/logs/`), "lake/models/"])).toEqual([
    "lake/models/",
    "lake/run-*/logs/",
  ]);
  expect(groups(times(21, (n) => `lake/users/${word(n)}/`))).toEqual(["lake/users/*/"]);
});

test("dates and bare numbers fold as numbered siblings do", () => {
  expect(groups([...times(5, (n) => `lake/2026-01-0${n}/`), "lake/models/"])).toEqual(["lake/:id/", "lake/models/"]);
});

test("buckets and names that are no folders never fold", () => {
  const names = [...times(30, (n) => `bucket-${n}/`), ...times(30, (n) => `acme/repo-${n}`)];
  expect(groups(names)).toHaveLength(60);
});

test("learning says when earlier names fold anew", () => {
  const folder = new PrefixFolder();
  expect(times(7, (n) => folder.learn(`lake/day=${n}/`))).toEqual([false, false, false, false, true, false, false]);
});

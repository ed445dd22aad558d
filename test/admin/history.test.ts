import { expect, test } from "vitest";
import { harOf } from "../../src/admin/har.js";
import { History } from "../../src/admin/history.js";
import { kept, planted } from "../support/fixtures/admin.js";

function filled(size, count, fields = () => ({})) {
  const history = new History(size);
  for (let n = 0; n < count; n++) history.add(...kept(planted({ responseBytes: n, ...fields(n) })));
  return history;
}

const rows = (history, after = 0) => history.entries(after).map((entry) => entry.row());
const numbers = (records) => Array.from(records, (record) => record.responseBytes);

test("keeps the latest requests in order, wherever the ring stands", () => {
  for (const size of [1, 2, 7]) {
    for (let count = 0; count < 20; count++) {
      const latest = [...Array(count).keys()].slice(-size);
      expect(numbers(rows(filled(size, count)))).toEqual(latest);
    }
  }
});

test("a cursor gives what came after it and is still held", () => {
  const history = filled(5, 12);
  expect(numbers(rows(history, history.newestId - 2))).toEqual([10, 11]);
  expect(numbers(rows(history, history.newestId - 9))).toEqual([7, 8, 9, 10, 11]);
  for (const ahead of [0, 3, Infinity]) expect(rows(history, history.newestId + ahead)).toEqual([]);
});

test("finds a request by its id, and never the one that took its place", () => {
  const history = filled(5, 12);
  expect(history.find(history.oldestId).row().responseBytes).toBe(7);
  for (const id of [history.oldestId - 1, history.newestId + 1, history.oldestId + 0.5, NaN]) {
    expect(history.find(id)).toBeUndefined();
  }
});

test("large requests push old ones out before the count is reached", () => {
  const history = filled(1000, 100, () => ({ requestHeaders: [["x-large", "x".repeat(1024 * 1024)]] }));
  expect(numbers(rows(history))).toEqual([...Array(100).keys()].slice(-15));
});

test("a request larger than the whole history is not kept, and later ones are", () => {
  const history = filled(10, 3, (n) => ({ errorMessage: "x".repeat(n === 1 ? 17 * 1024 * 1024 : 1) }));
  expect(numbers(rows(history))).toEqual([2]);
});

const harOfId = (history, id) => JSON.parse([...harOf(history, { id }, [], "1")].join("")).log.entries;

test("selects by the exact tracking id, and by the empty one those that have none", () => {
  const history = filled(10, 4, (n) => ({ trackingId: ["job", "job2", undefined, "job"][n] }));
  const sizes = (id) => harOfId(history, id).map(({ response }) => response.bodySize);
  expect([sizes("job"), sizes(""), sizes("JOB"), sizes("job*")]).toEqual([[0, 3], [2], [], []]);
});

test("entries are those of the moment of asking, though the ring turns while they are read", () => {
  const history = filled(3, 3);
  const entries = history.entries();
  for (let n = 0; n < 5; n++) history.add(...kept(planted()));
  expect(numbers(entries.map((entry) => entry.row()))).toEqual([0, 1, 2]);
});

test("a row has no headers until they are asked for", () => {
  const [entry] = filled(1, 1).entries();
  expect(entry.row()).not.toHaveProperty("requestHeaders");
  expect(entry.withHeaders()).toMatchObject({ id: entry.id, requestHeaders: [["Host", "api.example.test"]] });
});

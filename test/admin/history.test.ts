import { expect, test } from "vitest";
import { History } from "../../src/admin/history.js";
import { kept, planted } from "../support/fixtures/admin.js";
import { finishedRequest } from "../support/fixtures/finished-request.js";
import { recordOf } from "../support/fixtures/records.js";

function filled(size, count, fields = () => ({})) {
  const history = new History(size);
  for (let n = 0; n < count; n++) history.add(...kept(planted({ responseBytes: n, ...fields(n) })));
  return history;
}

const rows = (history, after = 0) => Array.from(history.rowsAfter(after), (row) => JSON.parse(row));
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
  expect(JSON.parse(history.find(history.oldestId)).responseBytes).toBe(7);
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

test("selects by the exact tracking id, and by the empty one those that have none", () => {
  const history = filled(10, 4, (n) => ({ trackingId: ["job", "job2", undefined, "job"][n] }));
  expect(numbers(history.records("job"))).toEqual([0, 3]);
  expect(numbers(history.records(""))).toEqual([2]);
  expect(numbers(history.records(undefined))).toEqual([0, 1, 2, 3]);
});

test("a long or unprintable tracking id is found both as it was sent and as it is shown", () => {
  for (const trackingId of ["a\tb", "x".repeat(1000)]) {
    const record = recordOf(finishedRequest({ trackingId }));
    const history = filled(10, 1);
    history.add(...kept(record));
    for (const id of [trackingId, record.trackingId]) expect([...history.records(id)]).toEqual([record]);
  }
});

test("records are those of the moment of asking, though the ring turns while they are read", () => {
  const history = filled(3, 3);
  const records = history.records(undefined);
  for (let n = 0; n < 5; n++) history.add(...kept(planted()));
  expect(numbers(records)).toEqual([0, 1, 2]);
});

test("a row has no headers and a short path, and the record has both in full", () => {
  const url = `https://api.example.test/${"a".repeat(5000)}`;
  const history = filled(1, 1, () => ({ url }));
  expect(rows(history)[0].path).toBe(`/${"a".repeat(255)}…`);
  expect(rows(history)[0]).not.toHaveProperty("requestHeaders");
  expect(JSON.parse(history.find(history.newestId))).toMatchObject({
    url,
    requestHeaders: [["Host", "api.example.test"]],
  });
});

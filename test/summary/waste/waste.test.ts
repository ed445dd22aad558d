import { expect, test } from "vitest";
import { groupsByHash } from "../../../src/summary/waste/grouping.js";
import { call, found, play, S3, summaryOf, times } from "./script.js";

const repeats = (count, options) => times(count, () => call("GET api.test/config", options));

test("advice is given from a saving of 5% of the run, and otherwise that is said", () => {
  const events = play(repeats(6));
  expect(found(events, 2000)).toBe("repeated_read 5");
  expect(summaryOf(events, 2001)).toMatchObject({ waste: [], findings: [expect.stringMatching(/^Nothing to mend/)] });
});

test("wastes are in the order of their savings, and the first five have a sentence", () => {
  const { waste, findings } = summaryOf(
    play(times(7, (n) => times(6, () => call(`GET h${n}.test/a`, { ms: 20 + n })))),
  );
  expect(waste.map(({ name }) => name[1]).join("")).toBe("6543210");
  expect(findings).toEqual(waste.slice(0, 5).map(({ advice }) => advice));
});

test("a call counts under its most specific cause alone", () => {
  const epochs = times(900, (n) => S3.get(`train/${n % 300}`, 2000));
  const { waste, wallMs } = summaryOf(play(epochs));
  expect(waste.map(({ kind, calls }) => `${kind} ${calls}`)).toEqual(["repeated_read 600", "small_objects 300"]);
  expect(waste[0].savingMs + waste[1].savingMs).toBeLessThan(wallMs);
});

test("a cause that is too small to tell leaves its calls to the next", () => {
  expect(found(play(times(200, (n) => call(`GET api.test/users/${n % 195}`))))).toBe("serial 200");
});

test("calls that overlap save only their share of the run", () => {
  expect(summaryOf(play(repeats(44), { workers: 4 })).waste[0]).toMatchObject({
    calls: 40,
    totalMs: 800,
    savingMs: 200,
  });
});

test("a watch that is open beside the calls takes nothing from their saving", () => {
  const watch = play([call("GET api.test/api/v1/pods?watch=true", { ms: 220 })]);
  expect(summaryOf([...watch, ...play(repeats(11))]).waste[0].savingMs).toBe(200);
});

test("a waste names its process among several, and its first 50 calls", () => {
  const events = [
    ...play(repeats(80, { record: { process: "python3 load.py" } })),
    ...play([S3.get("a")], { from: 1600, record: { process: "curl" } }),
  ];
  const [{ process, firstCalls, advice }] = summaryOf(events).waste;
  expect([process, advice]).toEqual(["python3 load.py", expect.stringContaining(" by python3 load.py ")]);
  expect(firstCalls).toEqual(events.slice(1, 51).map(({ connectionId, startedAt }) => ({ connectionId, startedAt })));
});

test("a resource's name cannot steer the terminal", () => {
  expect(summaryOf(play(times(6, () => S3.get("a%1B[2J%E2%80%AE")))).findings[0]).toMatch(/^[ -~]*$/);
});

test("objects are grouped by their folder, and partitions as one", () => {
  const calls = [...times(30, (n) => S3.get(`sales/day=${n}/a`)), S3.list("sales/_log/0"), call("GET api.test/a")];
  const groups = summaryOf(play(calls)).by.resource.map(({ name, calls: count }) => [name, count]);
  expect(Object.fromEntries(groups)).toEqual({ "lake/sales/day=*/": 30, "lake/sales/_log/": 1, "(none)": 1 });
});

test("alike groups by whole hashes, in order", () => {
  const hashes = [5, 2 ** 32 + 5, 5, 0, 2 ** 47, 0, 5];
  const groups = (minimum) => [...groupsByHash([...hashes.keys()], (at) => hashes[at], minimum)];
  expect(groups(1)).toEqual([[0, 2, 6], [1], [3, 5], [4]]);
  expect(groups(3)).toEqual([[0, 2, 6]]);
});

test("rows that are folded keep their time", () => {
  const { rows } = summaryOf(
    play(times(50, (n) => call(`GET api.test/${n}`, { record: { route: `GET /users/n${n}` } }))),
  );
  expect(rows).toMatchObject([{ calls: 50, shareMs: 1000, routes: ["api.test GET /users/:any"] }]);
});

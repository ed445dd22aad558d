import { describe, expect, test } from "vitest";
import { call, found, play, S3, STORES, summaryOf, times } from "./script.js";

const first = (events) => summaryOf(events).waste[0];
const commit = (n) => `sales/_delta_log/${String(n).padStart(20, "0")}.json`;

describe.each(Object.entries(STORES))("in %s", (_name, store) => {
  test("hundreds of tiny objects are named by their folder, with all the calls on them", () => {
    const keys = times(300, (n) => `events/day=${n % 30}/${n}.json`);
    const calls = keys.map((key) => [store.head(key, 2000), store.get(key, 2000)]);
    expect(summaryOf(play(calls, { workers: 8 })).waste).toMatchObject([
      { kind: "small_objects", calls: 600, resource: "lake/events/", savingMs: expect.closeTo(1460, -1) },
    ]);
  });

  test.each([
    ["tiny objects are written", "small_objects 300", times(300, (n) => store.put(`out/${n}`, 500))],
    ["a hundred tiny objects are read", "", times(100, (n) => store.get(`in/${n}`, 500))],
    ["hundreds of larger objects are read", "", times(300, (n) => store.get(`in/${n}`, 500_000))],
    ["a table's log has no checkpoint", "small_objects 40", times(40, (n) => store.get(commit(n), 900))],
    [
      "a table's log has a checkpoint",
      "",
      [store.get("sales/_delta_log/100.checkpoint.parquet"), ...times(40, (n) => store.get(commit(101 + n), 900))],
    ],
    ["ranges are adjacent", "small_ranges 40", times(40, (n) => store.range("big", n * 4096, 4096))],
    [
      "ranges are near, in any order",
      "small_ranges 40",
      times(40, (n) => store.range("big", ((n * 7) % 40) * 20_000, 4096)),
    ],
    ["ranges are far apart", "", times(40, (n) => store.range("big", n * 8e6, 4096))],
    ["a download is in large parts", "", [store.head("big"), ...times(40, (n) => store.range("big", n * 8e6, 8e6))]],
    ["each file's footer is read", "", times(60, (n) => store.range(`part-${n % 20}`, Math.floor(n / 20) * 900, 900))],
    ["each key is listed", "list_per_key 40", times(40, (n) => store.list(`in/${n}.csv`))],
    ["each tiny folder is listed", "list_per_key 40", times(40, (n) => store.list(`in/${n}/`))],
    ["each large folder is listed", "", times(40, (n) => store.list(`in/${n}/`, { responseBytes: 250_000 }))],
    ["objects are deleted one by one", "unbatched 40", times(40, (n) => store.delete(`old/${n}`))],
  ])("%s: %j", (_case, wanted, calls) => {
    expect(found(play(calls, { workers: 4 }))).toBe(wanted);
  });

  test("a HEAD before each whole read saves the HEADs, and the reads get no advice of their own", () => {
    const calls = times(30, (n) => [store.head(`in/${n}`), store.get(`in/${n}`, 200_000, { ms: 60 })]);
    expect(summaryOf(play(calls)).waste).toMatchObject([{ kind: "head_before_get", calls: 30, savingMs: 600 }]);
  });

  test.each([
    ["the range is the whole object", "head_before_get 30", (key) => store.range(key, 0, 200_000, 200_000)],
    ["a part is read", "", (key) => store.range(key, 0, 1000, 200_000)],
  ])("a HEAD before a read where %s: %j", (_case, wanted, read) => {
    expect(
      found(
        play(
          times(30, (n) => [store.head(`in/${n}`), read(`in/${n}`)]),
          { workers: 4 },
        ),
      ),
    ).toBe(wanted);
  });
});

test("HEADs that choose a few objects to read are no waste", () => {
  const calls = times(100, (n) => [S3.head(`in/${n}`), ...(n % 5 ? [] : [S3.get(`in/${n}`)])]);
  expect(found(play(calls, { workers: 4 }))).toBe("");
});

test("a HEAD before each read is found in an unknown API too", () => {
  const calls = times(20, (n) => [call(`HEAD files.test/a/${n}`), call(`GET files.test/a/${n}`)]);
  expect(found(play(calls))).toBe("head_before_get 20");
});

test("a known client is told its own setting, and a tool that has none is told nothing", () => {
  const listings = times(40, (n) => S3.list(`in/${n}/`));
  const by = (client) => play(listings, { workers: 8, record: { client } });
  expect(first(by("rclone")).advice).toContain("--fast-list");
  expect(first(by("boto3")).advice).toContain("List lake/in/ once");
  expect(first(by("terraform"))).toBeUndefined();
  const chunks = times(40, (n) => S3.range("t.parquet", n * 9000, 9000));
  expect(first(play(chunks, { record: { client: "aws-sdk-cpp" } })).advice).toContain("pre_buffer=True");
});

test("a tool that uploads a folder of tiny files cannot merge them", () => {
  const uploads = times(300, (n) => S3.put(`site/${n}.html`, 500));
  expect(found(play(uploads, { workers: 10, record: { client: "aws-cli" } }))).toBe("");
});

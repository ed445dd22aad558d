import fs from "node:fs";
import path from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { makeRoom, recordingsFolder, recordingsIn } from "../../src/recording/folder.js";
import { RecordingWriter } from "../../src/recording/writer.js";
import { tempDir } from "../support/temp.js";

afterEach(() => vi.unstubAllEnvs());

/** The oldest first. Each is `[megabytes, pid]`. Gives the places of those that stay beside a new one. */
async function kept(recordings, ownMegabytes) {
  const folder = tempDir();
  const files = recordings.map(([megabytes, pid = process.pid], n) => {
    const file = path.join(folder, `20260101T${String(n).padStart(9, "0")}Z-${pid}.jsonl`);
    fs.writeFileSync(file, "");
    fs.truncateSync(file, megabytes * 1e6);
    fs.utimesSync(file, new Date(), new Date(Date.now() - 60_000 + n * 1000));
    return file;
  });
  fs.writeFileSync(path.join(folder, "mine.jsonl"), "");
  await makeRoom(path.join(folder, "new"), ownMegabytes * 1e6);
  expect(fs.existsSync(path.join(folder, "mine.jsonl"))).toBe(true);
  return recordingsIn(folder).map(({ file }) => files.indexOf(file));
}

test("the last 10 stay, within 256 MB, and those of runs that go on", async () => {
  expect(
    await kept(
      Array.from({ length: 12 }, () => [1]),
      1,
    ),
  ).toEqual([11, 10, 9, 8, 7, 6, 5, 4, 3]);
  expect(await kept([[1], [100], [100], [50]], 100)).toEqual([3, 2]);
  expect(await kept([[100, process.ppid], [100], [100]], 100)).toEqual([2, 0]);
});

test("a relative XDG_STATE_HOME is ignored", () => {
  vi.stubEnv("HOME", "/home/a").stubEnv("XDG_STATE_HOME", "state");
  expect(recordingsFolder()).toBe("/home/a/.local/state/cloudproxy");
});

test.skipIf(!fs.existsSync("/dev/full"))("a full disk gives one sentence", async () => {
  const writer = new RecordingWriter({ path: "/dev/full" });
  for (let at = 0; at < 3; at++) writer.add({ type: "interrupt", at });
  expect(await writer.close()).toMatch(
    /^cannot keep the recording in \/dev\/full: the disk is full; [^\n]*-record=none$/,
  );
  expect(writer.source).toBeUndefined();
});

import fs from "node:fs";
import path from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { newChallenge, spendChallenge } from "../../../src/ca/tpm/challenges.js";
import { tempDir } from "../../support/temp.js";

afterEach(() => vi.useRealTimers());

const newRoot = () => path.join(tempDir(), "root.pem");

test("a challenge is spent before the work starts, and comes back if the work fails", async () => {
  const root = newRoot();
  const challenge = newChallenge(root, 600_000);
  const issue = vi.fn();
  await expect(spendChallenge(root, challenge, () => Promise.reject(new Error("full")))).rejects.toThrow("full");
  await spendChallenge(root, challenge, () =>
    expect(spendChallenge(root, challenge, issue)).rejects.toThrow(/^replayed/),
  );
  await expect(spendChallenge(root, challenge, issue)).rejects.toThrow(/^replayed quote/);
  await expect(spendChallenge(root, newChallenge(newRoot(), 600_000), issue)).rejects.toThrow(/^unknown challenge/);
  expect(issue).not.toHaveBeenCalled();
});

test("a challenge expires, cannot be given a later expiry, and is then removed", async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  const root = newRoot();
  const [challenge, spent] = [newChallenge(root, 1000), newChallenge(root, 1000)];
  await spendChallenge(root, spent, vi.fn());
  vi.advanceTimersByTime(1000);
  await expect(spendChallenge(root, challenge, vi.fn())).rejects.toThrow(/^expired challenge/);
  await expect(spendChallenge(root, `1${challenge.slice(1)}`, vi.fn())).rejects.toThrow(/^unknown challenge/);
  const next = newChallenge(root, 1000);
  expect(fs.readdirSync(`${root}.challenges`)).toEqual([next]);
  expect(fs.statSync(`${root}.challenges`).mode & 0o777).toBe(0o700);
});

import fs from "node:fs";
import { expect, test } from "vitest";
import { Notes } from "../../../src/run/watch/notes.js";
import { Steps } from "../../../src/run/watch/steps.js";
import { tempFile } from "../../support/temp.js";

test("no note is lost when a full file is replaced, or read before its line has ended", () => {
  const [file, ids] = [tempFile("notes", ""), []];
  const notes = new Notes(file, ({ id }) => ids.push(id));
  const late = fs.openSync(file, "a");
  fs.appendFileSync(file, `made\t0\thttp\t${"x".repeat(100)}\n`.repeat(10_000));
  notes.read();
  expect([ids.splice(0).length, fs.statSync(file).size]).toEqual([10_000, 0]);
  fs.writeSync(late, "nonsense\nmade\tlate\n");
  fs.closeSync(late);
  fs.appendFileSync(file, "made\tne");
  notes.read();
  fs.appendFileSync(file, "w\n");
  notes.read();
  expect(ids).toEqual(["late", "new"]);
});

test("a call gets the step in which it was sent, and none if that has been forgotten", () => {
  const [steps, program] = [new Steps(), { image: "a", step: "first" }];
  steps.change("a", 10, "second");
  steps.change("a", 20, undefined);
  steps.change("b", 0, "another's");
  expect([5, 15, 25].map((ms) => steps.at(program, ms))).toEqual(["first", "second", undefined]);
  for (let ms = 100; ms < 5000; ms++) steps.change("a", ms, `n${ms}`);
  expect([5, 15, 4500].map((ms) => steps.at(program, ms))).toEqual([undefined, undefined, "n4500"]);
});

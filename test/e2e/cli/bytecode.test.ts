// V8 refuses bytecode silently, so only a test can tell that the build's is of use.
import fs from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { VERSION } from "../../../src/version.js";
import { runProgram } from "../../support/programs.js";
import { tempDir } from "../../support/temp.js";

const ROOT = path.join(import.meta.dirname, "../../..");
const TELL_REJECTION = `const vm = require("node:vm");
vm.Script = class extends vm.Script {
  constructor(...args) {
    super(...args);
    console.log("rejected:", this.cachedDataRejected);
  }
};`;

/** Runs a copy of the program, whose bytecode is what `change` makes of the build's. */
async function startCopy(change, nodeFlags = []) {
  const copy = tempDir();
  for (const file of ["package.json", "bin/cloudproxy", "bin/package.json", "dist/launch.cjs", "dist/program.cjs"]) {
    fs.cpSync(path.join(ROOT, file), path.join(copy, file));
  }
  const bytecode = change(fs.readFileSync(path.join(ROOT, "dist/program.cache")));
  if (bytecode) fs.writeFileSync(path.join(copy, "dist/program.cache"), bytecode);
  fs.writeFileSync(path.join(copy, "tell.cjs"), TELL_REJECTION);
  return runProgram(process.execPath, [...nodeFlags, "--require=./tell.cjs", "bin/cloudproxy", "version"], {
    cwd: copy,
  });
}

// The build for coverage has no bundle.
describe.skipIf(process.env.NODE_V8_COVERAGE)("the program starts with bytecode that is", () => {
  test.each([
    ["the build's, which V8 takes", false, (bytes) => bytes],
    ["from a V8 with other flags", true, (bytes) => bytes, ["--no-lazy"]],
    ["cut short", true, (bytes) => bytes.subarray(0, bytes.length >> 1)],
    ["missing", undefined, () => undefined],
  ])("%s", async (_name, rejected, change, nodeFlags) => {
    const { code, stdout, stderr } = await startCopy(change, nodeFlags);
    expect([code, stdout, stderr]).toEqual([0, `rejected: ${rejected}\ncloudproxy ${VERSION}\n`, ""]);
  });
});

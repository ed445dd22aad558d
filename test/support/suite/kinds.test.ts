import { expect, test } from "vitest";
import { startsPrograms } from "./kinds.js";

test.each([
  ["test/e2e/any.test.ts", true],
  ["test/support/dockerfile.ts", true],
  ["test/support/verifiers.ts", true],
  ["test/support/servers/swtpm.ts", true],
  ["test/support/servers/origins.ts", false],
  ["test/layout.test.ts", false],
])("%s starts programs: %s", (file, expected) => expect(startsPrograms(file)).toBe(expected));

test("a unit test can start openssl and nothing else", async () => {
  const { execFileSync, spawn } = await import("node:child_process");
  expect(execFileSync("openssl", ["version"], { encoding: "utf8" })).toContain("SSL");
  expect(() => spawn("true")).toThrow("a unit test may not start true");
  expect(() => execFileSync("true")).toThrow("move it to test/e2e/");
});

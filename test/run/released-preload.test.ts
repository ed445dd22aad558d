import path from "node:path";
import { expect, test } from "vitest";
import { runProgram } from "../support/programs.js";

test("the preload still loads from the path that `env` printed in 1.0", async () => {
  const released = path.join(import.meta.dirname, "../../dist/cli/run/preload/main.cjs");
  const script = 'console.log(Object.keys(require.cache).some((file) => file.endsWith("dist/run/preload/main.cjs")))';
  const result = await runProgram(process.execPath, ["--require", released, "-e", script]);
  expect(result).toMatchObject({ code: 0, stdout: "true\n" });
});

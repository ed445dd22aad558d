import { expect, test } from "vitest";
import { inStages } from "../../src/service/stages.js";
import { captureLog } from "../support/captured-log.js";

test("a bug in one stage is logged with its stack and without the traffic, and the others go on", async () => {
  const records = await captureLog();
  const counted = [];
  const run = inStages({ naming: (text) => JSON.parse(text), off: undefined, counting: (text) => counted.push(text) });
  run("hunter2");
  run("1");
  expect(counted).toEqual(["hunter2", "1"]);
  expect(records).toMatchObject([{ severity: "ERROR", message: expect.stringMatching(/in naming: SyntaxError/) }]);
  expect(records[0].stack.join()).toContain("stages.test.ts");
  expect(JSON.stringify(records)).not.toContain("hunter2");
});

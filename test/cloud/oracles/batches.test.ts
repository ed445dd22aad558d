// botocore's models say which operations list their failed items, and in what shape.
import path from "node:path";
import { expect, test } from "vitest";
import { describeWith, runProgram } from "../../support/programs.js";
import { verdictOn } from "../bodies/answer.js";
import { signed } from "../exchange.js";

/** These are no batches, or their lists say what to ask for or send next. */
const NOT_FAILURES = [
  "comprehend ClassifyDocument",
  "comprehend DetectEntities",
  "config BatchGetResourceConfig",
  "dataexchange CreateJob",
  "datapipeline PutPipelineDefinition",
  "ecr BatchCheckLayerAvailability",
  "ecr-public BatchCheckLayerAvailability",
  "glue BatchGetPartition",
  "lex UpdateBotLocale",
  "sagemaker RenderUiTemplate",
];

describeWith(["/usr/bin/python3", "/usr/lib/python3/dist-packages/botocore"], "botocore's batch operations", () => {
  test("an answer is a failure or a throttle exactly if it lists a failed item", async () => {
    const run = await runProgram("/usr/bin/python3", [path.join(import.meta.dirname, "botocore-batches.py")]);
    expect(run.code, run.stderr).toBe(0);
    const operations = run.stdout.trim().split("\n");
    const [blamed, missed] = [[], []];
    for (const text of operations) {
      const { service, operation, line, headers, body, good, bad } = JSON.parse(text);
      const options = { headers: { ...headers, ...signed(service) }, body, pieceBytes: 100 };
      if ((await verdictOn(line, good, options)) !== "ok") blamed.push(`${service} ${operation}`);
      if ((await verdictOn(line, bad, options)) === "ok") missed.push(`${service} ${operation}`);
    }
    expect(operations.length).toBeGreaterThan(200);
    expect({ blamed, missed }).toEqual({ blamed: [], missed: NOT_FAILURES });
  });
});

// Runs the scripts and commands of the two how-to pages, and holds the pages to what they print.
// With UPDATE_PAGES=1, it writes that into the pages instead.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { wrap } from "../../../src/summary/layout.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN } from "../../support/proxy.js";
import { awsOrigin } from "../../support/servers/aws.js";
import { tempDir } from "../../support/temp.js";

const fileOf = (name) => path.join(import.meta.dirname, `../../../docs/how-to/${name}.md`);
const page = (name) => fs.readFileSync(fileOf(name), "utf8");
const asOnTerminal = (text) => text.replace(/^\* .*/gm, (finding) => wrap(finding, 110).join("\n"));

/** The words of some output, in blocks that do not depend on the width, on the order of rows, or on times, as advice does. */
const stableBlocks = (text) =>
  text
    .replace(/\n {2}(?=\S)/g, " ")
    .replace(
      /^(?:Gap of|About .* waiting for cloudproxy|[\d.]+m?s = |\* Nothing to mend|\* .* would save about ).*/gm,
      "",
    )
    .replace(/\b[\d.]+(?:ms|s|k?B|MB)\b|(?:<|under |[+-])?[\d.]+%/g, "N")
    .split("\n")
    .map((line) => line.trim().replace(/ +/g, " "))
    .filter(Boolean);

describeWith(["/usr/bin/python3", "/usr/lib/python3/dist-packages/boto3"], "the how-to page", () => {
  test.each(["slow-job", "ci"])("%s prints what it shows", { timeout: 240_000 }, async (name) => {
    const cwd = tempDir();
    for (const [, file, script] of page("slow-job").matchAll(/`(\w+\.py)`:\n\n```python\n(.*?)```/gs)) {
      fs.writeFileSync(path.join(cwd, file), script);
    }
    fs.symlinkSync("/usr/bin/python3", path.join(cwd, "python3"));
    const PATH = [cwd, path.dirname(BIN), path.dirname(process.execPath), process.env.PATH].join(path.delimiter);
    const env = { ...(await awsOrigin({ delayMs: 50 })), PATH };

    const steps = [...page(name).matchAll(/^```sh\n(.*?)^```\n.*?^```text\n(.*?)^```/gms)];
    expect(steps).toHaveLength(2);
    for (const [step, commands, shown] of steps) {
      const { code, stdout } = await runProgram("sh", ["-ec", `exec 2>&1\n${commands}`], { cwd, env });
      expect(code, stdout).toBe(0);
      if (process.env.UPDATE_PAGES) {
        const updated = `${step.slice(0, step.lastIndexOf(shown))}${asOnTerminal(stdout)}\`\`\``;
        fs.writeFileSync(
          fileOf(name),
          page(name).replace(step, () => updated),
        );
      } else {
        expect(stableBlocks(stdout).sort()).toEqual(stableBlocks(shown).sort());
      }
    }
  });
});

// Types the commands of docs/getting-started.md into one shell, and holds the page to what they print.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { describeWith, startProgram } from "../../support/programs.js";
import { BIN } from "../../support/proxy.js";
import { freePort } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const PAGE = fs.readFileSync(path.join(import.meta.dirname, "../../../docs/getting-started.md"), "utf8");

/** A step is an `sh` block with the `text` block that follows it, or a link to open. */
const STEP = /^```sh\n(?<commands>.*?)^```\n(?:\n```text\n(?<shown>.*?)^```)?|<(?<link>http:[^>]+)>/gms;

/** The lines of some output, without what differs between runs: dates, process ids, times, shares and padding. */
const stableLines = (text) =>
  text
    .replace(/^I\d{8} \S+ +\d+|^\d{4}-\S+Z/gm, "DATE")
    .replace(/(?<= in calls \(one at a time\)).*/g, "")
    .replace(/\b[\d.]+(?:ms|s)\b|(?<==)\d+\.\d+|<?\d+%/g, "TIME")
    .split("\n")
    .map((line) => line.trim().replace(/ +/g, " "))
    .filter(Boolean);

describeWith(["bash", "curl", "openssl", "chromium"], "the getting-started page", () => {
  const open = useDashboard();

  test("its commands succeed and print what it shows, and its link draws their requests", async () => {
    // The page's ports may be in use on this machine.
    const ports = { 3128: await freePort(), 3129: await freePort(), 8443: await freePort() };
    const text = PAGE.replace(/(?<=[:=(_])(?:3128|3129|8443)\b/g, (port) => ports[port]);
    const steps = [...text.matchAll(STEP)].map(({ groups }) => groups);
    expect(steps.filter(({ shown }) => shown)).toHaveLength(PAGE.match(/^```text$/gm).length);
    expect(steps.filter(({ link }) => link)).toHaveLength(1);

    const PATH = [path.dirname(BIN), path.dirname(process.execPath), process.env.PATH].join(path.delimiter);
    const shell = startProgram("bash", ["-e"], { cwd: tempDir(), env: { PATH, CLOUDPROXY_PORT: ports[3128] } });
    shell.child.stdin.write("exec 2>&1\ntrap 'echo \"[exit $?]\"' EXIT\n");

    for (const { commands, shown = "", link } of steps) {
      if (link) {
        const page = await open(link);
        await eventually(() => page.text("#figures dd")).toBe("200 1 new connection");
        expect(await page.text("#requests-title")).toBe("Waterfall");
        expect(await page.isVisible("#rate-plot canvas")).toBe(true);
        continue;
      }
      const start = shell.stdout.length;
      const printed = () => shell.stdout.slice(start);
      shell.child.stdin.write(`${commands}echo "[exit $?]"\n`);
      const [, code] = await until(() => /\[exit (\d+)\]/.exec(printed()), printed, 60_000);
      expect(code, commands + printed()).toBe("0");
      // In any order: the summary sorts its rows by time.
      await eventually(() => stableLines(printed())).toEqual(expect.arrayContaining(stableLines(shown)));
    }

    // The output closes only when the servers that share it have stopped too.
    expect((await shell.exited).code).toBe(0);
  });
});

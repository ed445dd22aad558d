// `run -report`, opened in Chromium from a file, after the proxy has gone.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { describeWith } from "../../support/programs.js";
import { run } from "../../support/run.js";
import { httpsOrigin } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";

const HOSTILE = "</script><img src=x onerror=alert(1)><!--";

async function reportOf(command, ...flags) {
  const file = path.join(tempDir(), "my report.html");
  const result = await run(command, { flags: [`-upstream_ca=${originCa.certFile}`, `-report=${file}`, ...flags] });
  return { ...result, file, url: pathToFileURL(file).href };
}

describeWith(["curl", "chromium"], "a run's report", () => {
  const open = useDashboard();

  test("shows the accounting, the findings and the dashboard, with no secret and no markup from traffic", async () => {
    // The repeats take a real share of the run, however loaded the machine is.
    const start = performance.now();
    let delayMs;
    const port = await httpsOrigin((request, response) => {
      response.writeHead(request.url === "/broken" ? 500 : 200, { "set-cookie": "s=SECRET1" });
      setTimeout(() => response.end("SECRET2"), (delayMs ??= (performance.now() - start) / 10));
    });
    const urls = [...Array(6).fill("/config?key=SECRET3"), "/broken"].map((each) => `https://localhost:${port}${each}`);
    const headers = ["-H", "Authorization: Bearer SECRET4", "-H", `x-dasein-id: ${HOSTILE}`];
    const { code, summary, file, url } = await reportOf(["curl", "-s", ...headers, ...urls], "-budget=errors<=0");
    expect(code).toBe(3);
    expect(fs.readFileSync(file, "utf8")).not.toMatch(/SECRET\d/);
    expect(fs.statSync(file).mode & 0o777).toBe(0o600);

    const page = await open(url, { offline: true });
    const [inCalls, ...rest] = await page.texts("#wall-clock li");
    expect(inCalls).toMatch(/in calls, .*% \(one at a time\)/);
    expect(rest.join()).toMatch(/(computing|idle|other), /);
    expect(summary.findings.join()).toContain("repeated an earlier read");
    expect(await page.texts("#findings li")).toEqual([expect.stringMatching(/^Over budget/), ...summary.findings]);
    expect(await page.text("#figures dd")).toBe("7 1 new connection");
    expect(await page.isVisible("#rate-plot canvas")).toBe(true);
    expect(await page.locator("#pause:visible, #har:visible, footer a:visible, img[src=x]").count()).toBe(0);

    await page.click("#outcomes a:text('Errors')");
    await eventually(() => page.rows("requests")).toHaveLength(1);
    await page.click("#requests .rows .request a");
    expect(await page.text("#details-body")).toMatch(/\/broken[^]*Authorization/);
    expect(await page.text("#details-body")).toContain(HOSTILE);
    await page.reload();
    expect(await page.text("#details-title")).toBe("GET /broken");
    await page.click("#close-details");
    await page.click("#outcomes a:text('All')");
    await eventually(() => page.rows("requests")).toHaveLength(7);
    expect(page.url()).toBe(url);
  });

  test("says how much of the run its tables cover", async () => {
    const port = await httpsOrigin((_request, response) => response.end());
    const { url } = await reportOf(["curl", "-s", `https://localhost:${port}/[1-30]`], "-history_size=10");
    expect(await (await open(url)).text("#coverage")).toContain("the latest 10 of 30 requests");
  });

  test("of a command that made no call says so", async () => {
    const page = await open((await reportOf(["false"])).url);
    expect(await page.text("#wall-clock .note")).toContain("exit code was 1");
    expect(await page.text("#findings li")).toMatch(/^No request came/);
    expect(await page.isVisible("#welcome")).toBe(false);
  });
});

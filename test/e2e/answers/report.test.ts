// `run -report`, opened in Chromium from a file, after the proxy has gone.
import { once } from "node:events";
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { describeWith } from "../../support/programs.js";
import { run, startRun } from "../../support/run.js";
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
    expect(await page.texts("#findings li")).toEqual(summary.findings);
    expect((await page.texts("#outcome p")).join("|")).toMatch(
      /^Over budget.*\|The command succeeded.*\|Of 7 calls, 1 failed/,
    );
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
    expect(page.url()).toBe(`${url}#`);
  });

  test("of a command that failed and made no call says both", async () => {
    const page = await open((await reportOf(["false"])).url);
    expect(await page.text("#outcome")).toMatch(/^The command failed with exit code 1 after/);
    expect(await page.text("#findings li")).toMatch(/^No request came/);
    expect(await page.isVisible("#welcome")).toBe(false);
  });

  test("of a run that was interrupted says so first, though the command then exits 0", async () => {
    const file = path.join(tempDir(), "report.html");
    const script = "process.on('SIGTERM', () => process.exit()); console.log('ready'); setTimeout(() => {}, 30_000)";
    const running = startRun([process.execPath, "-e", script], { flags: [`-report=${file}`] });
    await once(running.child.stdout, "data");
    running.child.kill("SIGTERM");
    await running.finished;
    expect(fs.readFileSync(file, "utf8")).toMatch(
      /"Outcome"><p class="bad">The run was interrupted after .* exit code was 0/,
    );
  });

  test("leaves no earlier run's report if the command cannot start, but keeps its data", async () => {
    const [html, har, baseline] = ["r.html", "r.har", "b.json"].map((name) => path.join(tempDir(), name));
    fs.writeFileSync(baseline, JSON.stringify((await run(["true"])).summary));
    for (const file of [html, har]) fs.writeFileSync(file, "an earlier run");
    const flags = [`-report=${html}`, `-har=${har}`, `-baseline=${baseline}`, `-summary_json=${baseline}`];
    expect((await run(["no-such-command"], { flags: [...flags, "-budget=calls<=+0"] })).code).toBe(127);
    expect([html, har, baseline].map((file) => fs.statSync(file).size > 0)).toEqual([false, true, true]);
  });
});

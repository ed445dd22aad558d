// The report of runs whose every number is known: on screens, on paper, and where a mail program puts it.
import fs from "node:fs";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { callAt, reportOf, START } from "../../support/fixtures/reports.js";
import { describeWith } from "../../support/programs.js";
import { tempFile } from "../../support/temp.js";

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
const at = (path) => ({ url: `https://api.example.test${path}`, route: `GET ${path}` });
const SAME_READ = { ...at("/config"), requestHash: 7, answerHash: 8, waitMs: 90 };
const longPath = (n) => `/v1/organisations/acme/projects/${"abcdefgh"[n % 8]}/report-${"stuvwxy"[n >> 3]}`;
const MODEL = {
  modelApi: "openai",
  model: "gpt-test",
  inputTokens: 123_456_789,
  outputTokens: 98_765_432,
  costUsd: 1234.5,
};

/** Five seconds: idle, ten reads by curl, a second of computing, and then 53 routes by python. */
function job() {
  const events = [
    ...times(10, (n) => callAt(1000 + 100 * n, { ...SAME_READ, process: "curl", step: "fetch" })),
    ...times(53, (n) =>
      callAt(3000 + 20 * (n >> 1), {
        ...at(longPath(n)),
        process: "python",
        step: "load",
        resource: `table${n % 2}`,
        status: n === 50 ? 500 : 200,
        ...(n === 0 && MODEL),
      }),
    ),
    ...[
      [2000, 0],
      [3000, 1000],
      [5000, 1000],
    ].map(([ms, cpuMs]) => ({ type: "cpu", at: START + ms, cpuMs })),
    { ...callAt(3000), type: "tunnel", host: "pinned.test", kind: "passthrough", sentBytes: 5, receivedBytes: 7 },
  ];
  return saved(reportOf(events, { wallMs: 5000 }));
}

function saved({ html, summary }) {
  const file = tempFile("report.html", html);
  return { file, summary, url: pathToFileURL(file).href };
}

/** Where the paths of a kind begin and end in a lane, in tenths of its width. */
const extent = (page, lane, kind) =>
  page.$eval(`.lane:has(:text("${lane}")) path.${kind}`, (path) => {
    const [box, track] = [path, path.closest("svg")].map((each) => each.getBoundingClientRect());
    return [box.left, box.right].map((x) => Math.round((10 * (x - track.left)) / track.width));
  });

describeWith(["chromium"], "a report", () => {
  const open = useDashboard();

  test("opens on a timeline from the command's start, which zooms and leads to a call", async () => {
    const page = await open(job().url, { timezoneId: "Asia/Kolkata" });
    expect(await page.text("#identity")).toContain("2026-01-31 15:00:00 UTC+05:30");
    expect(await page.texts(".lane > :first-child")).toEqual(["fetch", "load", "Between calls"]);
    await page.click("#lane-keys a:text('Process')");
    expect(await extent(page, "curl", "in-calls")).toEqual([2, 4]);
    expect(await extent(page, "Between calls", "cpu")).toEqual([4, 6]);
    expect(await page.texts("#timeline-legend li")).toEqual(["Call", "Error", "Computing", "Idle"]);

    const { x, y, width, height } = await page.locator(".lane svg").first().boundingBox();
    await page.mouse.move(x + width * 0.2, y + height / 2);
    await page.mouse.down();
    await page.mouse.move(x + width * 0.6, y + height / 2);
    await page.mouse.up();
    expect(await extent(page, "curl", "in-calls")).toEqual([0, 5]);
    await page.mouse.click(x + width * 0.12, y + height / 2);
    expect(await page.text("#details-body")).toContain("Started2026-01-31 15:00:01.200 UTC+05:30");
    await page.keyboard.press("Escape");
    await page.click("#zoom [title='Zoom out']");
    expect(await extent(page, "Between calls", "cpu")).toEqual([5, 7].map((each) => expect.closeTo(each, -0.5)));
  });

  test("leads from a finding to its calls, groups by every key, and lists what was passed through", async () => {
    const { url, summary } = job();
    const page = await open(url);
    expect(await page.texts("#findings li")).toEqual(summary.findings);
    expect(await page.text("#tunnels td")).toBe("pinned.test (passthrough)");
    await page.click("#findings a:has-text('9 calls')");
    expect(await page.texts("#requests .marked .mark")).toEqual(Array(9).fill("repeated read"));
    expect([await page.text("#figures .calls b"), await page.text(".chip")]).toEqual(["9", "Finding repeated read"]);
    await page.click("#chips .clear");
    for (const [key, name, calls] of [
      ["Process", "python", "53"],
      ["Step", "load", "53"],
      ["Resource", "table1", "26"],
    ]) {
      await page.click(`#group-by a:text('${key}')`);
      expect((await page.rows("groups")).map((cells) => cells.slice(0, 2))).toContainEqual([name, calls]);
      await page.click(`#groups a[title=${name}]`);
      expect(await page.text("#figures .calls b")).toBe(calls);
    }
  });

  test("of 30,000 calls has the run's totals, its early failures, its slowest call and each finding's examples", async () => {
    const kindOf = (n) => {
      if (n >= 100 && n < 150) return { status: 500, errorMessage: "early" };
      if (n >= 5000 && n < 9000) return { ...SAME_READ, waitMs: 1 };
      return n === 12_345 ? { ...at("/slow"), waitMs: 700 } : {};
    };
    const call = (n) =>
      callAt(n, { url: `https://api.example.test/things?n=${n}`, requestId: `r${n}`, waitMs: 1.5, ...kindOf(n) });
    const { url, file } = saved(reportOf(times(30_000, call), { wallMs: 30_002 }));
    expect(fs.statSync(file).size).toBeLessThan(5_000_000);
    const page = await open(url);
    expect((await page.texts("#figures b")).slice(0, 2)).toEqual(["30,000", "50"]);
    expect((await page.rows("groups"))[0].slice(1, 3)).toEqual(["25,999", "50"]);
    expect(await extent(page, "/things", "unlisted")).toEqual([0, 10]);
    await page.click("#requests a:text('Duration')");
    expect((await page.rows("requests"))[0].join()).toContain("/slow");

    await page.click("#findings a:has-text('50 calls failed')");
    expect(await page.text("#figures .calls")).toMatch(/^Listed requests50 /);
    await page.click("#requests .rows a");
    expect(await page.text("#details-body")).toMatch(/early.*Content-Length/);
    await page.click("#findings a:has-text('repeated an earlier read')");
    expect(await page.text("#request-count")).toBe("200 requests");
    await page.click("#requests .rows a");
    expect(await page.text("#details-body")).toMatch(/\/config.*neither the headers nor all the phases/);
  });

  test("prints every row, with its whole name", async () => {
    const page = await open(job().url);
    // This runs after the page's own listeners.
    await page.evaluate(() =>
      addEventListener("beforeprint", () => (window.printed = document.querySelectorAll("#groups .rows .row").length)),
    );
    await page.pdf({ format: "A4" });
    expect(await page.evaluate(() => window.printed)).toBe(54);

    await page.setViewportSize({ width: 703, height: 1000 });
    await page.emulateMedia({ media: "print" });
    await eventually(() => page.rows("requests")).toHaveLength(63);
    const isCut = (all) => all.filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.className);
    await eventually(() => page.$$eval("html, [role=cell]:not(.track), [role=columnheader], .plot", isCut)).toEqual([]);
  });

  test("on a phone, rows can be told apart and no figure is cut", async () => {
    const page = await open(job().url, { viewport: { width: 390, height: 800 } });
    await page.fill("#search", "report");
    const cut = await page.$$eval("#models .rows .number, .rows .at-end", (all) =>
      all.filter(
        (each) =>
          each.scrollWidth > each.clientWidth ||
          each.getBoundingClientRect().right > each.closest("[role=cell]").getBoundingClientRect().right,
      ),
    );
    expect(cut).toEqual([]);
    const ends = await page.texts("#requests .rows .at-end");
    expect([ends.length > 5, new Set(ends).size]).toEqual([true, ends.length]);
    expect(await page.locator("#models .rows .output").innerText()).toBe("98,765,432");
  });

  test("with scripts off has the outcome, the findings and the main table, and no link", async () => {
    const { url, summary } = job();
    const page = await open(url, { javaScriptEnabled: false });
    const text = await page.innerText("body");
    for (const part of ["The command succeeded", ...summary.findings, "pinned.test"]) expect(text).toContain(part);
    expect(text).toMatch(/GET \/config\t10\t0\t90.0ms.*Total\t63\t1\t/s);
    expect(await page.locator("a[href]:visible, button:visible").count()).toBe(0);
  });

  test("filters at a blob: address, and in a sandboxed frame", async () => {
    const { file } = job();
    const page = await open(pathToFileURL(tempFile("mail.html", "<p id=identity>mail</p>")).href);
    const html = fs.readFileSync(file, "utf8");
    await page.evaluate((text) => {
      const add = (attributes) =>
        document.body.append(
          Object.assign(document.createElement("iframe"), { width: 700, height: 500, ...attributes }),
        );
      add({ src: URL.createObjectURL(new Blob([text], { type: "text/html" })) });
      add({ sandbox: "allow-scripts", srcdoc: text });
    }, html);
    for (const frame of [0, 1].map((nth) => page.frameLocator(`iframe >> nth=${nth}`))) {
      await frame.locator("#outcomes a:text('Errors')").dispatchEvent("click");
      expect(await frame.locator("#figures .calls b").textContent()).toBe("1");
    }
  });
});

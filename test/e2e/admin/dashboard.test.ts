// What the page shows for traffic whose every number is known.
import { expect, test } from "vitest";
import { planted, plantedAdmin } from "../../support/fixtures/admin.js";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { describeWith } from "../../support/programs.js";
import { freePort } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";

const S3 = { trackingId: "etl", host: "s3.example.test", service: "s3", operation: "PutObject", method: "PUT" };
const SETUP = { newConnection: true, dnsMs: 10, connectMs: 20, tlsMs: 30 };

const thisSecond = () => Math.floor(Date.now() / 1000) * 1000;
const legends = (page) => eventually(() => page.texts("#charts .legend li:not(.when)"));

/** Five requests within one second. */
async function smallJob() {
  const admin = await plantedAdmin();
  const start = thisSecond();
  for (const [offsetMs, fields] of [
    [0, { ...S3, ...SETUP, sendMs: 40, waitMs: 80, receiveMs: 20, requestBytes: 4000 }],
    [300, { ...S3, waitMs: 100, status: 503, throttled: true, providerError: "SlowDown", requestId: "R-17" }],
    [500, { ...S3, waitMs: 300, retry: true, requestBytes: 2500 }],
    [600, { trackingId: "web", waitMs: 50, status: 404 }],
    [700, { trackingId: undefined, waitMs: 5, status: 0, failed: true, error: "origin_reset", responseBytes: 0 }],
  ]) {
    admin.add(planted({ startedAt: start + offsetMs, ...fields }));
  }
  return Object.assign(admin, { clock: new Date(start).toISOString().slice(11, 19) });
}

describeWith(["chromium"], "the dashboard", () => {
  const open = useDashboard();

  test("says how to connect until the first request comes", async () => {
    const admin = await plantedAdmin({ proxyUrl: "http://127.0.0.1:8080", trackingHeader: "x-o'neil" });
    const page = await open(admin.url);
    expect((await page.innerText("#commands")).split("\n")).toEqual([
      `curl -fsS --noproxy '*' -o cloudproxy-ca.pem ${admin.url}ca.pem`,
      "export http_proxy=http://127.0.0.1:8080 https_proxy=http://127.0.0.1:8080",
      "curl --cacert cloudproxy-ca.pem \\",
      `  -H 'x-o'\\''neil: my-first-job' https://example.com/`,
    ]);
    admin.plant(1);
    await eventually(() => page.rows("requests")).toHaveLength(1);
    expect(await page.isVisible("#welcome")).toBe(false);
  });

  test("says where the token goes in fetching the CA, and does not show it", async () => {
    const admin = await plantedAdmin({ tokenFile: tempFile("token", "hush-hush") });
    const commands = await (await open(`${admin.url}?token=hush-hush`)).innerText("#commands");
    expect(commands).toContain(`-H 'Authorization: Bearer YOUR_TOKEN' -o cloudproxy-ca.pem ${admin.url}ca.pem\n`);
    expect(commands).not.toContain("hush");
  });

  test("folds a segment that takes many values, in the rows that it already shows too, and keeps old links", async () => {
    const admin = await plantedAdmin();
    const call = (n) => admin.add(planted({ route: `GET /users/n${n}/posts` }));
    const groups = async () => (await page.rows("groups")).map((cells) => cells.slice(1, 3).join());
    call(0);
    const page = await open(admin.url);
    await eventually(groups).toEqual(["api.example.test GET /users/n0/posts,1"]);
    const linked = await open(new URL(await page.getAttribute("#groups .rows .operation a", "href"), admin.url).href);
    for (let n = 1; n < 30; n++) call(n);
    await eventually(groups).toEqual(["api.example.test GET /users/:id/posts,30"]);
    await eventually(() => linked.text("#coverage")).toContain("1 matching request among the 30");
    await linked.goto(`${admin.url}?op=GET /users/n0/posts&host=api.example.test&by=op&sort=-op`);
    await eventually(() => linked.rows("requests")).toHaveLength(1);
    expect(await linked.texts("#groups [aria-sort=descending]")).toEqual(["Operation"]);
  });

  test("gives the planted figures in its headline, table and charts", async () => {
    const admin = await smallJob();
    const page = await open(admin.url);
    expect(await page.texts("#figures dd")).toEqual([
      "5 1 new connection",
      "2 40%, and 1 client error",
      "1 20%",
      "1 20%",
      "100 ms p95 300 ms",
      "655 ms 6.9 kB moved",
    ]);
    expect(await page.text("#coverage")).toMatch(
      new RegExp(`the 5 requests so far, from .*${admin.clock} UTC \\(800 ms\\)`),
    );
    expect((await page.rows("groups")).map((cells) => cells.join("|"))).toEqual([
      "etl|s3 PutObject|3|1|1|1|200 ms|300 ms|600 ms|6.5 kB|300 B|1",
      "web|api.example.test GET /things|1|0 +1|0|0|50 ms|50 ms|50 ms|0 B|100 B|0",
      "none|api.example.test GET /things|1|1|0|0|5 ms|5 ms|5 ms|0 B|0 B|0",
    ]);
    const median = expect.stringMatching(/^p50 (99\.\d|100|101) ms$/);
    await legends(page).toEqual(["requests 5", median, "p95 300 ms", "errors 2", "throttles 1"]);
    expect(await page.text("#rate-legend .when")).toBe(`at ${admin.clock}`);

    await page.hover("#rate-plot .u-over", { position: { x: 1, y: 20 } });
    await eventually(() => page.text("#errors-legend .when")).not.toBe(`at ${admin.clock}`);
    expect(await page.text("#latency-legend .p50Ms")).toBe("p50 –");
  });

  test("draws one id's requests on a common time axis, by phase, with retries and throttles marked", async () => {
    const page = await open((await smallJob()).url);
    await page.click("#groups a[title=etl]");
    expect(await page.text("#requests-title")).toBe("Waterfall");
    expect(await page.texts("#requests .tick")).toEqual(["0", "+200 ms", "+400 ms", "+600 ms"]);
    const drawn = await page.$$eval("#requests .bar i", (parts) =>
      parts.map((part) => {
        const [box, track] = [part, part.closest(".track")].map((each) => each.getBoundingClientRect());
        const ms = (x) => Math.round((800 * (x - track.left)) / track.width);
        return `${part.className} ${ms(box.left)}-${ms(box.right)}`;
      }),
    );
    expect(drawn.join()).toBe(
      "dns 0-10,connect 10-30,tls 30-60,send 60-100,wait 100-180,receive 180-200,wait 300-400,wait 500-800",
    );
    expect((await page.rows("requests")).map((cells) => cells[2].split("/things")[1])).toEqual([
      "",
      "throttled",
      "retry",
    ]);
    await legends(page).toEqual(["requests 3", "p50 200 ms", "p95 300 ms", "errors 1", "throttles 1"]);
    expect(await page.getAttribute("#har", "href")).toBe("requests.har?id=etl");
  });

  test("shows the chosen id's findings, which lead to their calls, and downloads just those", async () => {
    const admin = await smallJob();
    const start = Date.now() - 5000;
    const read = { requestHash: 7, answerHash: 8, waitMs: 90, process: "curl" };
    admin.plant(10, (n) => ({ ...read, startedAt: start + 100 * n, responseBytes: 5 }));
    const page = await open(admin.url);
    expect(await page.isVisible("#findings")).toBe(false);
    await page.click("#groups a[title=job]");
    await page.click("#findings a:has-text('9 calls of api.example.test GET /things repeated an earlier read')");
    expect(await page.texts("#requests .marked .mark")).toEqual(Array(9).fill("repeated read"));
    const har = await admin.get(`/${await page.getAttribute("#har", "href")}`);
    expect(har.json().log.entries.map((entry) => Date.parse(entry.startedDateTime) - start)).toEqual(
      [1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => 100 * n),
    );

    await page.click("#requests .rows a");
    await page.fill("#search", "things");
    await page.keyboard.press("Escape");
    expect([await page.isVisible("#details"), await page.inputValue("#search")]).toEqual([false, "things"]);
    await page.click("#chips .clear");
    expect((await page.texts("#group-by a")).join()).toBe("Combined,Operation,Service,Host,Tracking id,Status,Process");
  });

  test("sorts both ways and groups by one name", async () => {
    const page = await open((await smallJob()).url);
    const column = async (table, index) => (await page.rows(table)).map((cells) => cells[index]);
    await page.click("#groups a:text-is('Errors')");
    expect(await column("groups", 3)).toEqual(["1", "1", "0 +1"]);
    await page.click("#groups a:text-is('Errors')");
    expect(await page.text("#groups [aria-sort=ascending]")).toBe("Errors");
    expect(await column("groups", 3)).toEqual(["0 +1", "1", "1"]);
    await page.click("#group-by a:text-is('Host')");
    await page.click("#groups a:text-is('Host')");
    expect((await page.rows("groups")).map((cells) => cells.slice(0, 2).join())).toEqual([
      "api.example.test,2",
      "s3.example.test,3",
    ]);
    await page.click("#requests a:text-is('Duration')");
    expect(await column("requests", 5)).toEqual(["300 ms", "200 ms", "100 ms", "50 ms", "5 ms"]);
  });

  test("keeps filters and the open request in the URL, through a reload and the back button", async () => {
    const page = await open((await smallJob()).url);
    const shown = () => page.text("#figures .calls b");
    await page.locator("#search").pressSequentially("s3 put");
    await page.click("#outcomes a:text-is('Throttles')");
    await page.click("#requests .rows a");
    expect(page.query()).toEqual({ q: "s3 put", only: "throttles", request: expect.any(String) });

    await page.reload();
    await eventually(() => page.innerText("#details")).toMatch(/s3 PutObject.*503.*SlowDown.*R-17.*Content-Length/s);
    expect([await shown(), await page.inputValue("#search")]).toEqual(["1", "s3 put"]);
    await page.goBack();
    await eventually(() => page.isVisible("#details")).toBe(false);
    await page.goBack();
    await eventually(shown).toBe("3");
    await page.goBack();
    await eventually(shown).toBe("5");
    expect(await page.inputValue("#search")).toBe("");
    await page.click("#groups a.absent");
    expect([page.query(), await shown()]).toEqual([{ id: "" }, "1"]);
  });

  test("makes the best of a URL that names what does not exist", async () => {
    const admin = await smallJob();
    const page = await open(`${admin.url}?sort=constructor&order=-&by=x&only=toString&range=0&request=1`);
    expect(await page.rows("requests")).toHaveLength(5);
    await eventually(() => page.text("#details-body")).toBe("This request is no longer in the history.");
    await page.goto(`${admin.url}?id=unknown`);
    await page.locator("#no-match").waitFor();
  });

  test("says what the history covers once it has turned over, while the charts count everything", async () => {
    const admin = await plantedAdmin({ historySize: 50 });
    const startedAt = thisSecond();
    admin.plant(1000, () => ({ startedAt, status: 500 }));
    const page = await open(admin.url);
    admin.plant(3000, () => ({ startedAt }));
    await eventually(() => page.text("#coverage")).toContain("the latest 50 of 4,000 requests");
    expect(await page.text("#figures .errors b")).toBe("0");
    await legends(page).toEqual(["requests 4,000", "p50 10 ms", "p95 10 ms", "errors 1,000", "throttles 0"]);

    // The rows that are left are a part of that second, and must not pass for all of it.
    await page.click("#groups a[title=job]");
    expect(await page.text("#rate-legend .requests")).toBe("requests –");
    expect(await page.text("#chart-scope")).toContain("within the kept history");
  });

  test("shows markup from traffic as text", async () => {
    const markup = `"><u id=planted>x</u><script>document.title="ran"</script>`;
    const admin = await plantedAdmin();
    const names = ["trackingId", "host", "method", "route", "errorMessage", "providerError", "requestId", "series"];
    const fields = Object.fromEntries(names.map((name) => [name, markup]));
    admin.add(planted({ ...fields, url: `https://x/${markup}`, requestHeaders: [[markup, markup]] }));
    const page = await open(admin.url);
    expect((await page.rows("groups"))[0].slice(0, 2)).toEqual([markup, `${markup} ${markup}`]);
    await page.click("#groups .rows .id a");
    await page.click("#requests .rows a");
    await eventually(() => page.texts("#details .headers dd")).toContain(markup);
    expect(await page.text(".chip b")).toBe(markup);
    expect([await page.locator("#planted").count(), await page.title()]).toEqual([0, "cloudproxy"]);
  });

  test("tells how delivery to Graphite stands, even while paused", async () => {
    const lines = { server: "carbon:2003", sentLines: 1200, bufferedLines: 0, capacityLines: 500, droppedLines: 0 };
    const proxy = { delivery: undefined };
    const page = await open((await plantedAdmin({ delivery: () => proxy.delivery })).url);
    expect(await page.text("#graphite")).toBe("Graphite: off");
    proxy.delivery = { ...lines, state: "connected" };
    await eventually(() => page.text("#graphite")).toBe("Graphite: 1,200 lines sent");
    await page.click("#pause");
    proxy.delivery = { ...lines, state: "disconnected", lastError: "refused", bufferedLines: 500, droppedLines: 7 };
    await eventually(() => page.text("#graphite")).toBe("Graphite down: 1,200 lines sent, 500 waiting, 7 lost");
    expect(await page.text("#notices")).toContain("carbon:2003: refused");
    proxy.delivery = { ...lines, state: "stalled", blocked: true };
    await eventually(() => page.text("#notices")).toMatch(/are blocked.*stopped reading/);
  });

  test("keeps its figures when the proxy goes, and starts afresh when another comes", async () => {
    const port = await freePort();
    const first = await plantedAdmin({ port });
    first.plant(3);
    const page = await open(first.url);
    await first.close();
    await eventually(() => page.text("#link")).toBe("Disconnected");
    expect(await page.rows("requests")).toHaveLength(3);

    const second = await plantedAdmin({ port });
    second.plant(1);
    await eventually(() => page.rows("requests")).toHaveLength(1);
    expect(await page.text("#notices")).toContain("The proxy restarted");
    await second.close();
    await plantedAdmin({ port, tokenFile: tempFile("token", "another-token") });
    await eventually(() => page.text("#link")).toBe("Token needed");
    await page.click("#requests .rows a");
    await eventually(() => page.text("#details-body")).toContain("needs a different token");
  });

  test("lets a browser in by a token, which then leaves the address bar", async () => {
    const admin = await plantedAdmin({ tokenFile: tempFile("token", "a+b/c=12345") });
    admin.plant(2);
    const page = await open(`${admin.url}?id=job&token=a+b/c=12345`);
    expect(page.query()).toEqual({ id: "job" });
    await page.reload();
    await eventually(() => page.rows("requests")).toHaveLength(2);
    const [download] = await Promise.all([page.waitForEvent("download"), page.click("#har")]);
    expect([download.suggestedFilename(), await download.failure()]).toEqual(["requests.har", null]);
  });
});

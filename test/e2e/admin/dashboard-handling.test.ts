// How the page handles: keyboard, scrolling, live updates, themes and widths.
import { expect, test } from "vitest";
import { plantedAdmin } from "../../support/fixtures/admin.js";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { describeWith } from "../../support/programs.js";

/** Requests numbered in their paths and tracking ids, each starting after the one before. */
async function numbered(count, options) {
  const admin = await plantedAdmin(options);
  const start = Date.now() - 30_000;
  let next = 0;
  admin.more = (more, fields) =>
    admin.plant(more, () => ({
      url: `https://x/${next}`,
      trackingId: `job${next}`,
      startedAt: start + next++,
      ...fields,
    }));
  admin.more(count);
  return admin;
}

const request = (n) => `GET api.example.test/${n}`;
const total = (page) => eventually(() => page.text("#figures .calls b"));
const focusedTop = (page) => page.evaluate(() => document.activeElement.getBoundingClientRect().top);

async function press(page, ...keys) {
  for (const key of keys) await page.keyboard.press(key);
}

describeWith(["chromium"], "handling the dashboard", () => {
  const open = useDashboard();

  test("a full history is drawn a few rows at a time, and every row can be reached", async () => {
    const page = await open((await numbered(10_000)).url);
    expect(await page.getAttribute("#requests", "aria-rowcount")).toBe("10001");
    expect(await page.text("#group-count")).toBe("10,000 groups");
    await page.$eval("#requests", (table) => (table.scrollTop = 5000 * 32));
    await eventually(() => page.texts("#requests .rows a")).toContain(request(4999));
    expect(await page.locator("[role=row]").count()).toBeLessThan(100);
    await page.focus("#requests .rows a[tabindex='0']");
    await press(page, "End");
    expect(await page.focused()).toBe(request(0));
    await press(page, "Home", "ArrowDown");
    expect(await page.focused()).toBe(request(9998));
  });

  test("the keyboard alone goes from the search to a waterfall, into a request and back", async () => {
    const page = await open((await numbered(30)).url);
    const tabTo = async (text) => {
      for (let stops = 0; stops < 40 && (await page.focused()) !== text; stops++) await press(page, "Tab");
      expect(await page.focused()).toBe(text);
    };
    await press(page, "/", "b", "2");
    expect(await page.text("#figures .calls b")).toBe("11");
    await tabTo("job2");
    await press(page, "ArrowDown", "ArrowDown", "Enter");
    expect(page.query()).toEqual({ id: "job21", q: "b2" });
    await tabTo(request(21));
    await press(page, "Enter");
    await eventually(() => page.text("#details .url")).toBe("GET https://x/21");
    await press(page, "Tab");
    expect(await page.focused()).toBe("Close");
    await press(page, "Escape");
    expect([await page.isVisible("#details"), await page.focused()]).toEqual([false, request(21)]);
  });

  test("the focused request stays focused and in its place as new ones come, until it leaves the history", async () => {
    const admin = await numbered(50, { historySize: 200 });
    const page = await open(admin.url);
    await page.focus(`#requests .rows a >> nth=3`);
    const top = await focusedTop(page);
    admin.more(100);
    await total(page).toBe("150");
    expect([await page.focused(), await focusedTop(page)]).toEqual([request(46), top]);
    await press(page, "ArrowUp");
    expect(await page.focused()).toBe(request(47));
    admin.more(500);
    await total(page).toBe("200");
    expect(await page.focused()).toMatch(/^GET api.example.test\/[456]\d\d$/);
  });

  test("the focused group stays focused as others overtake it, and rows stay in reading order", async () => {
    const admin = await numbered(4);
    const page = await open(admin.url);
    await page.focus("#groups a[title=job1]");
    admin.more(1, { trackingId: "job3", waitMs: 900 });
    admin.more(1, { trackingId: "job1", waitMs: 500 });
    await total(page).toBe("6");
    expect(await page.focused()).toBe("job1");
    expect((await page.rows("groups")).map(([id]) => id)).toEqual(["job3", "job1", "job0", "job2"]);
  });

  test("a pause holds the figures, and nothing is missed after it", async () => {
    const admin = await numbered(3);
    const page = await open(admin.url);
    await page.click("#pause");
    admin.more(4);
    // Another viewer's second poll shows that this page has had the time for one.
    const other = await open(admin.url);
    admin.more(1);
    await total(other).toBe("8");
    expect([await page.text("#link"), await page.text("#figures .calls b")]).toEqual(["Paused", "3"]);
    await page.click("#pause");
    await total(page).toBe("8");
  });

  test("the theme follows the system until the viewer chooses, and the choice lasts", async () => {
    const page = await open((await numbered(3)).url, { colorScheme: "dark" });
    const isDark = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)) < 128);
    expect(await isDark()).toBe(true);
    await page.click("#theme");
    await page.reload();
    expect(await isDark()).toBe(false);
  });

  test("nothing is wider than the window, from a phone up, whatever the length of the names", async () => {
    const admin = await numbered(3);
    const long = "W".repeat(250);
    admin.more(1, { trackingId: long, host: long, retry: true, throttled: true, error: "origin_connect_timeout" });
    const page = await open(admin.url);
    const tooWide = () =>
      page.$$eval("html, [role=table], #details", (all) =>
        all.filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.id),
      );
    const atEveryWidth = async () => {
      for (const width of [320, 700, 1000, 1440]) {
        await page.setViewportSize({ width, height: 900 });
        await eventually(tooWide).toEqual([]);
      }
    };
    await atEveryWidth();
    await page.click(`#groups .id a[title=${long}]`);
    await page.click("#requests .rows a");
    await page.locator("#details .url").waitFor();
    await atEveryWidth();
  });
});

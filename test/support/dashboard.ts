// The dashboard in Chromium, and ways to read it as a viewer does.
import { chromium } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, vi } from "vitest";
import { findProgram } from "./programs.js";

const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/** Retries until the expectation holds: the page learns of traffic at its next poll. */
export const eventually = (read) => expect.poll(read, { timeout: 30_000, interval: 50 });

/** Starts one browser for the suite. The function that it returns opens a page, which must raise no error. */
export function useDashboard() {
  // On a busy machine, a browser that draws in software takes seconds for each step.
  vi.setConfig({ testTimeout: 180_000 });
  let browser;
  beforeAll(async () => {
    // The shell draws pages as the browser does, at a fraction of the cost: it has no window around them.
    const executablePath = findProgram("chromium-headless-shell") ?? findProgram("chromium");
    browser = await chromium.launch({ executablePath, args: OFFLINE });
  });
  afterAll(() => browser?.close());

  return async (url, options = {}) => {
    const page = await browser.newPage({ viewport: { width: 1440, height: 1200 }, timezoneId: "UTC", ...options });
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.stack));
    page.on("console", (message) => {
      if (message.type() === "error" && !message.text().startsWith("Failed to load resource"))
        faults.push(message.text());
    });
    page.on("request", (request) => {
      const { protocol, origin } = new URL(request.url());
      if (protocol !== "blob:" && origin !== new URL(url).origin) faults.push(`loaded ${request.url()}`);
    });
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    if (options.javaScriptEnabled !== false) await page.locator("#identity:not(:empty)").waitFor({ state: "attached" });

    return Object.assign(page, {
      text: async (selector) => (await page.textContent(selector)).trim(),
      texts: (selector) => page.locator(selector).allTextContents(),
      /** The drawn rows of a table, each as its cells' text. */
      rows: (table) =>
        page.$$eval(`#${table} .rows [role=row]`, (rows) =>
          rows.map((row) => [...row.children].map((cell) => cell.textContent)),
        ),
      focused: () => page.evaluate(() => document.activeElement.textContent.trim()),
      query: () => Object.fromEntries(new URL(page.url()).searchParams),
    });
  };
}

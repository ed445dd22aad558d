// How long a viewer waits when the history is full, on a proxy that is idle and on one that has traffic.
import { execFile, spawn } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { chromium } from "playwright-core";
import type { Browser } from "playwright-core";
import { BODIES, file } from "../origin.mjs";
import { CORES, freePort } from "../processes.mjs";
import { startCloudproxy } from "../proxies.mjs";
import { median, printTable, printTarget, spread } from "../report.mjs";
import { ENV, unpinned } from "./race.js";
import type { Plan, Server } from "./race.js";

const REQUESTS: number = 10_000;
const OFFLINE: string[] = [
  "--disable-gpu",
  "--disable-quic",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--no-proxy-server",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

function launch(): Promise<Browser> {
  const folders: string[] = (process.env.PATH ?? "").split(path.delimiter);
  const places = ["chromium-headless-shell", "chromium"].flatMap((name) =>
    folders.map((each) => path.join(each, name)),
  );
  const executablePath: string | undefined = places.find((each) => fs.existsSync(each));
  if (executablePath === undefined) throw new Error("chromium not found; on Debian: apt-get install chromium");
  return chromium.launch({ executablePath, args: OFFLINE });
}

/** From asking for the page, in a browser that has cached nothing, until it shows this. */
async function untilShown(browser: Browser, url: string, selector: string): Promise<number> {
  // The page forbids evaluating text, as the wait below does.
  const page = await browser.newPage({ bypassCSP: true });
  const startMs: number = performance.now();
  await page.goto(url, { waitUntil: "commit" });
  await page.waitForFunction(`document.querySelector(${JSON.stringify(selector)})?.checkVisibility()`);
  const ms: number = performance.now() - startMs;
  const shown: string | null = await page.textContent("#figures .calls b");
  if (shown !== REQUESTS.toLocaleString("en")) throw new Error(`the page shows ${shown} requests`);
  await page.close();
  return ms;
}

async function downloadHar(url: string): Promise<number> {
  const startMs: number = performance.now();
  const text: string = await (await fetch(url)).text();
  const ms: number = performance.now() - startMs;
  if (JSON.parse(text).log.entries.length !== REQUESTS) throw new Error("the HAR lacks requests");
  return ms;
}

async function measure(origin: Server, { rounds }: Plan): Promise<void> {
  const port: number = await freePort();
  const [proxy, browser] = [await startCloudproxy([`-admin_port=${port}`], CORES.all), await launch()];
  const curl: string[] = [
    "-sf",
    "-x",
    `127.0.0.1:${proxy.port}`,
    "--cacert",
    file("own-ca.pem"),
    "-H",
    "x-dasein-id: job",
  ];
  curl.push(`https://localhost:${origin.port}${BODIES.small.path}?n=[1-${REQUESTS}]`);
  await promisify(execFile)("curl", curl, { env: ENV, maxBuffer: Infinity });
  await sleep(1000);

  const admin: string = `http://127.0.0.1:${port}/`;
  const waits: Record<string, () => Promise<number>> = {
    Figures: () => untilShown(browser, admin, "#figures .calls b"),
    Findings: () => untilShown(browser, `${admin}?id=job`, "#finding-list li"),
    HAR: () => downloadHar(`${admin}requests.har`),
  };
  const timeAll = async (): Promise<number[][]> => {
    const times: number[][] = Object.keys(waits).map(() => []);
    for (let turn = 0; turn < rounds; turn++) {
      for (const [at, wait] of Object.values(waits).entries()) times[at]!.push(await wait());
    }
    return times;
  };
  const idle: number[][] = await timeAll();
  const traffic = spawn("curl", ["--rate", "20/s", ...curl], { env: ENV, stdio: "ignore" });
  await sleep(500);
  const busy: number[][] = await timeAll().finally(() => traffic.kill());
  await Promise.all([browser.close(), proxy.stop()]);

  const rows = Object.keys(waits).map((name, at) => [name, spread(idle[at]!), spread(busy[at]!)]);
  printTable(`The dashboard with ${REQUESTS} requests`, ["", "Idle, ms", "With 20 requests a second, ms"], rows);
  printTarget("ms until an idle proxy's figures show", median(idle[0]!), "at most", 1000);
}

export const dashboard = (origin: Server, plan: Plan): Promise<void> => unpinned(() => measure(origin, plan));

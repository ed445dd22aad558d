// The measurements of cloudproxy alone.
import fs from "node:fs";
import path from "node:path";
import readline from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { drive, openHttp1, times } from "./client.mjs";
import { BODIES, file } from "./origin.mjs";
import { CORES, freePort, pinSelf, start, sum } from "./processes.mjs";
import { PROXIES, startCarbon, startCloudproxy } from "./proxies.mjs";
import { figure, median, megabytes, printTable, printTarget, quantile, spread } from "./report.mjs";

/** Memory has levelled off if the last sample is within this factor of the one half-way. */
const LEVEL = 1.1;

async function load(proxy, port, seconds) {
  const clients = await times(32, () => openHttp1(proxy, port));
  const latencies = await drive(
    clients.map((client) => () => client.get(BODIES.small)),
    seconds,
  );
  for (const client of clients) client.close();
  return latencies.length;
}

function printLevelling(title, unit, samples) {
  printTable(
    title,
    [unit, ...samples.map(({ at }) => figure(at))],
    [["Resident MB", ...samples.map(({ bytes }) => megabytes(bytes))]],
  );
  console.log();
  printTarget(
    "memory at the end, over that half-way",
    samples.at(-1).bytes / samples[samples.length >> 1].bytes,
    "at most",
    LEVEL,
  );
}

async function slowreader(origin) {
  const BYTES_A_MS = 150_000;
  const proxy = await startCloudproxy();
  const { socket, get } = await openHttp1(proxy, origin.port);
  const samples = [];
  const startMs = performance.now();
  let received = 0;
  socket.on("data", (chunk) => {
    received += chunk.length;
    if (received >= (samples.length + 1) * 2 ** 29)
      samples.push({ at: (samples.length + 1) / 2, bytes: proxy.residentBytes() });
    const aheadMs = received / BYTES_A_MS - (performance.now() - startMs);
    if (aheadMs > 100 && !socket.isPaused()) setTimeout(() => socket.resume(), aheadMs, socket.pause());
  });
  await get(BODIES.huge);
  printLevelling("A 5 GiB body, read at 150 MB a second", "GiB read", samples);
  await proxy.stop();
}

async function newhost(origin) {
  const proxy = await startCloudproxy(["-resolve=*.bench.test:*:127.0.0.1"]);
  const timed = async (host) => {
    const startMs = performance.now();
    const client = await openHttp1(proxy, origin.port, `${host}.bench.test`);
    await client.get(BODIES.small);
    const elapsedMs = performance.now() - startMs;
    client.close();
    await sleep(5);
    return elapsedMs;
  };
  const firstMs = await timed("known");
  const [fresh, known] = [[], []];
  for (let i = 0; i < 200; i++) {
    fresh.push(await timed(`new${i}`));
    known.push(await timed("known"));
  }
  const row = (name, values) => [name, figure(median(values)), figure(quantile(values, 0.95))];
  printTable(
    "Connect, handshake and one request",
    ["Host", "Median, ms", "p95, ms"],
    [row("known", known), row("new", fresh), ["first after start", figure(firstMs), ""]],
  );
  console.log();
  printTarget("ms more for a new host", median(fresh) - median(known), "under", 5);
  await proxy.stop();
}

async function idle(origin) {
  const rows = [];
  const openFiles = Number(/Max open files\s+(\d+)/.exec(fs.readFileSync("/proc/self/limits", "latin1"))[1]);
  for (const count of [1000, 10_000]) {
    // A tunnel takes two descriptors, and the limit is for each process.
    const workers = Math.ceil((2 * count + 100) / openFiles);
    const proxy = await startCloudproxy([`-workers=${workers}`]);
    await sleep(500);
    const before = proxy.residentBytes();
    const clients = [];
    while (clients.length < count) {
      const opened = await times(20, () => openHttp1(proxy, origin.port));
      await Promise.all(opened.map((client) => client.get(BODIES.small)));
      clients.push(...opened);
    }
    await sleep(2000);
    rows.push({ count, workers, total: proxy.residentBytes(), each: (proxy.residentBytes() - before) / count / 1000 });
    await clients[0].get(BODIES.small);
    for (const client of clients) client.socket.destroy();
    await proxy.stop();
  }
  const cells = rows.map(({ count, workers, total, each }) => [figure(count), workers, megabytes(total), figure(each)]);
  printTable(
    "Idle tunnels that have each served a request",
    ["Tunnels", "Workers", "Resident MB", "KB for each"],
    cells,
  );
  console.log();
  for (const { count, each } of rows) printTarget(`KB for each of ${count}`, each, "under", 150);
}

async function million(origin) {
  const TOTAL = 1_000_000;
  const carbonPort = await freePort();
  const proxy = await startCloudproxy([`-graphite_server=127.0.0.1:${carbonPort}`, "-flush_interval=1s"]);
  const samples = [];
  let sent = 0;
  await times(32, async () => {
    const client = await openHttp1(proxy, origin.port);
    while (sent < TOTAL) {
      if (++sent % (TOTAL / 10) === 0) samples.push({ at: sent / 1000, bytes: proxy.residentBytes() });
      await client.get(BODIES.small, `job-${sent}`);
    }
    client.close();
  });
  const { latest } = await startCarbon(carbonPort);
  for (let waited = 0; latest.size === 0 && waited < 100; waited++) await sleep(100);
  await proxy.stop("SIGTERM");
  const hits = sum(
    [...latest].filter(([name]) => name.endsWith(".hits")),
    ([, value]) => value,
  );
  printLevelling("A million unique tracking ids, Carbon down until the end", "Thousand requests", samples);
  printTarget(`requests missing from or doubled in the ${hits} hits`, Math.abs(hits - TOTAL), "at most", 0);
}

async function accuracy(origin) {
  const PLAN = [
    [5, 200],
    [50, 100],
    [500, 30],
  ];
  const port = await freePort();
  const command = [process.execPath, path.join(import.meta.dirname, "delayed-origin.mjs"), `${port}`, file("")];
  const delayed = await start(command, { port, cores: CORES.load, stdout: fs.openSync(file("held.log"), "w") });
  const proxy = await startCloudproxy(["-log_format=json"]);
  const client = await openHttp1(proxy, port);
  const plant = async (state, sender, note = () => {}) => {
    for (const [delayMs, count] of PLAN) {
      const body = { path: `/${delayMs}`, size: 1, pattern: Buffer.from("x") };
      for (let i = 0; i < count; i++) {
        const [id, startMs] = [`planted-${state}-${delayMs}-${i}`, performance.now()];
        await sender.get(body, id);
        note(id, performance.now() - startMs);
      }
    }
  };
  // With no proxy, the client's own stopwatch shows how much of the error is the machine's and the origin's.
  const direct = await openHttp1(await PROXIES.direct(), port);
  const measured = [];
  await plant("none", direct, (id, ms) => measured.push([id, ms]));
  await plant("light", client);
  await Promise.all([load(proxy, origin.port, 22), plant("saturated", client)]);
  client.close();
  await proxy.stop("SIGTERM");
  await delayed.stop();

  const held = new Map(
    fs
      .readFileSync(file("held.log"), "latin1")
      .split("\n")
      .map((line) => line.split(" ")),
  );
  for await (const line of readline.createInterface(fs.createReadStream(proxy.log))) {
    if (!line.includes("planted-")) continue;
    const { trackingId, waitMs } = JSON.parse(line);
    measured.push([trackingId, waitMs]);
  }
  const errors = new Map();
  for (const [trackingId, waitMs] of measured) {
    const group = trackingId.replace(/^planted-|-\d+$/g, "");
    errors.set(group, [...(errors.get(group) ?? []), Math.abs(waitMs - held.get(trackingId))]);
  }
  const rows = [...errors].map(([group, values]) => [
    ...group.split("-"),
    ...[0.5, 0.95, 1].map((share) => figure(quantile(values, share))),
  ]);
  printTable(
    "Reported wait against the time that the origin held the request",
    ["Proxy's load", "Delay, ms", "Median error, ms", "p95", "Largest"],
    rows,
  );
  console.log();
  for (const [delayMs] of PLAN) {
    printTarget(
      `p95 error in ms at ${delayMs} ms`,
      quantile(errors.get(`light-${delayMs}`), 0.95),
      "at most",
      Math.max(1, delayMs * 0.02),
    );
  }
}

async function options(origin, { rounds, seconds }) {
  const VARIANTS = [[], ["-log_format=none"], ["-log_format=json"], ["-workers=2"]];
  const entrants = [];
  pinSelf(CORES.all);
  for (const flags of VARIANTS) {
    const proxy = await startCloudproxy(flags, CORES.all);
    await load(proxy, origin.port, 3);
    entrants.push({ flags, proxy, cpuUs: [], rates: [] });
  }
  for (let turn = 0; turn < rounds; turn++) {
    for (const { proxy, cpuUs, rates } of entrants) {
      const before = proxy.cpuSeconds();
      const count = await load(proxy, origin.port, seconds);
      cpuUs.push(((proxy.cpuSeconds() - before) * 1e6) / count);
      rates.push(count / seconds);
    }
  }
  pinSelf(CORES.load);
  const rows = entrants.map(({ flags, proxy, cpuUs, rates }) => [
    flags.length > 0 ? `\`${flags[0]}\`` : "defaults",
    spread(cpuUs),
    spread(rates),
    megabytes(proxy.peakBytes()),
  ]);
  printTable(
    "What options cost: 32 connections, with the proxy free to use every core",
    ["Flags", "CPU for a request, µs", "Requests a second", "Peak memory, MB"],
    rows,
  );
  for (const { proxy } of entrants) await proxy.stop();
}

export const SOLO = { slowreader, newhost, idle, million, accuracy, options };

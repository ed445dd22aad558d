import net from "node:net";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { Reporter } from "../../../src/sinks/graphite/reporter.js";
import { metricsRig, sum } from "../../support/fixtures/metrics.js";
import { freePort, lineSink, listen } from "../../support/servers/origins.js";
import { tempDir, tempFile } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const HITS = "p.job.api_test.hits";
const DAY_MS = 86_400_000;

beforeEach(() => {
  vi.stubEnv("XDG_CACHE_HOME", tempDir());
  return () => vi.unstubAllEnvs();
});

function start(port, options = {}) {
  const rig = { ...metricsRig(), printed: "", blocked: [], flushes: 0 };
  rig.reporter = new Reporter({
    registry: rig.registry,
    flushIntervalMs: 1000,
    graphite: port && { host: "127.0.0.1", port },
    batchSize: 1000,
    maxBatches: 200,
    onFull: "drop",
    async collect() {
      rig.flushes++;
      return { openConnections: 3, eventLoopDelayMs: 1.5, droppedLogLines: 7 };
    },
    onLines: (text) => (rig.printed += text),
    onBlocked: (blocked) => rig.blocked.push(blocked),
    ...options,
  });
  rig.prints = (text) => until(() => rig.printed.includes(text), text);
  rig.reaches = (probe) =>
    until(
      () => probe(rig.reporter.delivery),
      () => `${probe} of ${JSON.stringify(rig.reporter.delivery)}`,
    );
  rig.addIds = (count) => rig.add(...Array.from({ length: count }, (_, n) => ({ trackingId: `${n}`.padEnd(99, "x") })));
  onTestFinished(() => rig.reporter.stop(0));
  return rig;
}

const linesOf = (text) => text.split("\n").slice(0, -1);
const stampsOf = (lines, name) => lines.filter((line) => line.startsWith(`${name} `)).map((l) => +l.split(" ")[2]);

describe("flushes", () => {
  test("reach Carbon and stdout alike, with the proxy's own numbers", async () => {
    const sink = await lineSink();
    const rig = start(sink.port, { batchSize: 7 });
    rig.add({});
    await sink.reaches(HITS, 1);
    await rig.reporter.stop(10_000);
    expect(sink.lines()).toEqual(linesOf(rig.printed));
    const own = ["open_connections", "event_loop_delay_ms", "dropped_log_lines", "dropped_lines"];
    expect(own.map((name) => sink.values(`p._proxy.${name}`)[0])).toEqual([3, 1.5, 7, 0]);
    expect(rig.reporter.delivery).toMatchObject({ sentLines: sink.lines().length, bufferedLines: 0, droppedLines: 0 });
  });

  test("are stamped on the clock, and the last one neither repeats a stamp nor lies in the future", async () => {
    const rig = start(undefined, { flushIntervalMs: 2000 });
    rig.add({});
    await rig.prints(HITS);
    rig.add({});
    await rig.reporter.stop(10_000);
    const [first, last] = stampsOf(linesOf(rig.printed), HITS);
    expect([first % 2, last % 2]).toEqual([0, 0]);
    expect(last).toBeGreaterThan(first);
    expect(last).toBeLessThanOrEqual(Date.now() / 1000);
  });

  test("of a restarted proxy go on from the totals of its predecessor", async () => {
    const sink = await lineSink();
    for (let run = 0; run < 2; run++) {
      const rig = start(sink.port, { flushIntervalMs: 60_000 });
      rig.add({});
      await rig.reporter.stop(10_000);
    }
    expect(sink.values(HITS)).toEqual([1, 2]);
    expect(Math.max(...stampsOf(sink.lines(), HITS))).toBeLessThanOrEqual(Date.now() / 1000);
  });

  test("need no cache folder", async () => {
    vi.stubEnv("XDG_CACHE_HOME", tempFile("not-a-folder", ""));
    const sink = await lineSink();
    const rig = start(sink.port);
    rig.add({});
    await rig.reporter.stop(10_000);
    expect(sink.values(HITS)).toEqual([1]);
  });

  test.each([
    ["fails", () => Promise.reject(new Error("gone"))],
    ["never answers", () => new Promise(() => {})],
  ])("go out even if collecting %s", async (_, collect) => {
    const rig = start(undefined, { collect, flushIntervalMs: DAY_MS });
    rig.add({});
    await rig.reporter.stop(100);
    expect(rig.printed).toContain(`${HITS} 1 `);
  });

  test("let other work run while they are made", async () => {
    const rig = start(undefined, { flushIntervalMs: DAY_MS });
    rig.addIds(500);
    const stopped = rig.reporter.stop(10_000);
    while (!rig.printed) await new Promise(setImmediate);
    const seen = rig.printed.length;
    await stopped;
    expect(seen).toBeLessThan(rig.printed.length / 2);
  });

  test.each(["drop", "block"])("larger than the buffer reach a healthy Carbon whole (%s)", async (onFull) => {
    const sink = await lineSink();
    const rig = start(sink.port, { batchSize: 50, maxBatches: 1, onFull, flushIntervalMs: DAY_MS });
    rig.addIds(100);
    await rig.reporter.stop(20_000);
    expect(sink.lines().filter((line) => line.includes(".hits "))).toHaveLength(100);
  });
});

describe("while Carbon is away", () => {
  test("intervals wait, and arrive with their own timestamps", async () => {
    const port = await freePort();
    const rig = start(port);
    for (const hits of [1, 2]) {
      rig.add({});
      await rig.prints(`${HITS} ${hits} `);
    }
    expect(rig.reporter.delivery).toMatchObject({ state: "disconnected", lastError: "ECONNREFUSED", sentLines: 0 });
    const sink = await lineSink(port);
    await sink.reaches(HITS, 2);
    expect(stampsOf(sink.lines(), HITS)).toEqual(stampsOf(linesOf(rig.printed), HITS));
    expect(rig.reporter.delivery).toMatchObject({ state: "connected", lastError: undefined, droppedLines: 0 });
  });

  test("the next connection starts with what the last one was given", async () => {
    const sink = await lineSink();
    const rig = start(sink.port);
    rig.add({});
    await sink.reaches(HITS, 1);
    const [first] = sink.sockets;
    first.resetAndDestroy();
    await until(() => sink.sockets[1]?.text.length >= first.text.length, "the repeat");
    expect(sink.sockets[1].text.startsWith(first.text)).toBe(true);
  });

  test("a full buffer loses its oldest lines, counts each, and sends the totals again afterwards", async () => {
    const port = await freePort();
    const rig = start(port, { batchSize: 4, maxBatches: 2 });
    rig.add({}, {});
    await rig.reaches((delivery) => delivery.droppedLines > 0);
    expect(rig.reporter.delivery.bufferedLines).toBeLessThanOrEqual(8);
    const sink = await lineSink(port);
    await sink.reaches(HITS, 2);
    await rig.reporter.stop(10_000);
    const { droppedLines } = rig.reporter.delivery;
    expect(sink.lines().length + droppedLines).toBe(linesOf(rig.printed).length);
    expect(sink.values("p._proxy.dropped_lines").at(-1)).toBe(droppedLines);
  });

  test("block mode holds requests, buffers no more, loses nothing and lets go", async () => {
    const port = await freePort();
    const rig = start(port, { batchSize: 4, maxBatches: 2, onFull: "block" });
    rig.add({});
    await rig.reaches((delivery) => delivery.blocked);
    const [{ bufferedLines }, flushes] = [rig.reporter.delivery, rig.flushes];
    rig.add({});
    await until(() => rig.flushes > flushes, "another interval");
    expect(rig.reporter.delivery.bufferedLines).toBe(bufferedLines);
    const sink = await lineSink(port);
    await sink.reaches(HITS, 2);
    expect(rig.blocked.slice(0, 2)).toEqual([true, false]);
    await rig.reporter.stop(10_000);
    expect(sum(sink.values("p.job.api_test.duration_ms.count"))).toBe(2);
  });

  test("a stop lets held requests go, ends, and counts what is left", async () => {
    const rig = start(await freePort(), { batchSize: 1, maxBatches: 1, onFull: "block" });
    await rig.reaches((delivery) => delivery.blocked);
    await rig.reporter.stop(300);
    expect(rig.blocked).toEqual([true, false]);
    expect(rig.reporter.delivery.droppedLines).toBe(linesOf(rig.printed).length);
  });

  test("a stop delivers the whole last flush if Carbon comes back in time", async () => {
    const port = await freePort();
    const rig = start(port, { flushIntervalMs: DAY_MS, batchSize: 2, maxBatches: 1 });
    await rig.reaches((delivery) => delivery.state === "disconnected");
    rig.add({});
    const stopped = rig.reporter.stop(20_000);
    await rig.prints(HITS);
    const sink = await lineSink(port);
    await stopped;
    expect(sink.values(HITS)).toEqual([1]);
  });

  test("a listener that hangs up at once is tried less and less often", async () => {
    const times = [];
    start(await listen(net.createServer((socket) => times.push(performance.now()) && socket.destroy())));
    await until(() => times.length >= 5, "five connections");
    expect(times[4] - times[3]).toBeGreaterThan(700);
  });

  test("one that stops reading shows as stalled, fills no more than the buffer, and cannot hold up a stop", async () => {
    const rig = start(await listen(net.createServer({ pauseOnConnect: true })), { maxBatches: 5 });
    await rig.reaches((delivery) => {
      if (delivery.bufferedLines === 0) rig.addIds(2000);
      return delivery.state === "stalled" && delivery.droppedLines > 0;
    });
    await rig.reaches((delivery) => delivery.state === "stalled" && delivery.bufferedLines <= 5000);
    await rig.reporter.stop(200);
    const { sentLines, droppedLines } = rig.reporter.delivery;
    expect(sentLines + droppedLines).toBe(linesOf(rig.printed).length);
  });
});

import { once } from "node:events";
import net from "node:net";
import { expect, test } from "vitest";
import { OPERATION_METRICS, PROXY_METRICS, SERIES_METRICS } from "../../../src/metrics/catalogue.js";
import { makeCarbon, startCarbon } from "../../support/servers/carbon.js";
import { originCa } from "../../support/certificates.js";
import { run } from "../../support/run.js";
import { sum } from "../../support/fixtures/metrics.js";
import { describeWith } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, httpsOrigin, lineSink } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

async function startTraffic() {
  const traffic = { answered: 0 };
  const port = await httpsOrigin((_request, response) => response.end(`hello ${++traffic.answered}`));
  traffic.port = port;
  traffic.series = `cloudproxy.missing_request_id.localhost_${port}`;
  traffic.send = async (proxy) => expect(await proxy.send(port)).toContain("hello");
  return traffic;
}

/** A proxy that flushes each second and prints what it flushes. */
async function startPrinting(...flags) {
  const proxy = await startProxy(["-flush_interval=1s", "-log_format=graphite", ...flags]);
  proxy.points = (name) =>
    [...proxy.stdout.matchAll(/^(\S+) (\S+) (\d+)$/gm)]
      .filter((line) => line[1] === name)
      .map(([, , value, seconds]) => [Number(seconds), Number(value)]);
  proxy.flushes = (name, value) => until(() => proxy.points(name).at(-1)?.[1] === value, `${name} = ${value}`);
  return proxy;
}

describeWith(["carbon-cache"], "a real Carbon", () => {
  test("that is down at start, stalls and is killed gets every interval under its own timestamp", async () => {
    const carbon = await makeCarbon({ stepSeconds: 1 });
    const [proxy, traffic] = [await startPrinting(carbon.flag), await startTraffic()];
    const [hits, count] = [`${traffic.series}.hits`, `${traffic.series}.duration_ms.count`];
    const sendAndFlush = async () => {
      await traffic.send(proxy);
      await proxy.flushes(hits, traffic.answered);
    };

    await sendAndFlush();
    await sendAndFlush();
    await proxy.says(/cannot send to Carbon.*ECONNREFUSED/);
    await carbon.start();
    await carbon.reaches(hits, 2);

    // What the system takes for a stopped process is lost with it, unless it is sent again.
    carbon.signal("SIGSTOP");
    await sendAndFlush();
    await carbon.kill();
    await sendAndFlush();
    await carbon.start();
    await carbon.holds(count, (values) => values.length === 4);
    expect(carbon.points(count)).toEqual(proxy.points(count));
    await carbon.reaches(hits, 4);
    expect((await proxy.stop()).stderr).not.toContain("dropped");
  }, 180_000);

  /** Waits until Whisper has every request, both in the counts of the intervals and in the running total. */
  async function expectAll(carbon, traffic) {
    await carbon.holds(`${traffic.series}.duration_ms.count`, (values) => sum(values) === traffic.answered);
    const totals = await carbon.reaches(`${traffic.series}.hits`, traffic.answered);
    expect(totals).toEqual(totals.toSorted((a, b) => a - b));
    await carbon.reaches("cloudproxy._proxy.requests", traffic.answered);
    const stamps = carbon.names().flatMap((name) => carbon.points(name).map(([seconds]) => seconds));
    expect(Math.max(...stamps)).toBeLessThanOrEqual(Date.now() / 1000);
  }

  async function runOnce(carbon, { port }, flags = []) {
    const result = await run(["curl", "-s", `https://localhost:${port}/`], {
      flags: [carbon.flag, `-upstream_ca=${originCa.certFile}`, ...flags],
    });
    expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining("hello") });
  }

  test("adds up fourteen short runs in a row, with no point in the future", async () => {
    const [carbon, traffic] = [await startCarbon(), await startTraffic()];
    for (let runs = 0; runs < 14; runs++) await runOnce(carbon, traffic);
    await expectAll(carbon, traffic);
  }, 180_000);

  test("adds up runs side by side, a standing proxy that is restarted, and one that is killed", async () => {
    const [carbon, traffic] = [await startCarbon({ stepSeconds: 2 }), await startTraffic()];
    const flags = [carbon.flag, "-flush_interval=2s"];
    const [first, killed] = await Promise.all([startProxy(flags), startProxy(flags)]);
    await traffic.send(first);
    await killed.stop("SIGKILL");
    await Promise.all([
      traffic.send(first),
      ...Array.from({ length: 5 }, () => runOnce(carbon, traffic, flags.slice(1))),
    ]);
    await first.stop();
    const second = await startProxy(flags);
    await traffic.send(second);
    await second.stop();
    await expectAll(carbon, traffic);
  }, 180_000);

  test("rolls each metric up by its kind with the rules that we ship", async () => {
    const carbon = await startCarbon();
    const metrics = [
      ...SERIES_METRICS.map((metric) => ({ ...metric, path: `cloudproxy.job.host.${metric.name}` })),
      ...OPERATION_METRICS.map((metric) => ({ ...metric, path: `cloudproxy.a.job.host.op.s3_Get.${metric.name}` })),
      ...PROXY_METRICS.map((metric) => ({ ...metric, path: `cloudproxy._proxy.${metric.name}` })),
    ];
    const minute = Math.floor(Date.now() / 60_000) * 60 - 60;
    const lines = metrics.flatMap(({ path }) => [1, 9, 2].map((value, n) => `${path} ${value} ${minute + 10 * n}\n`));
    await once(net.connect(carbon.port, "127.0.0.1").end(lines.join("")).resume(), "close");

    for (const { name, kind, path } of metrics) {
      let expected = 2;
      if (kind === "gauge" || /\.(max|p95|p99)$/.test(name)) expected = 9;
      else if (/\.(mean|p50)$/.test(name)) expected = 4;
      else if (name.endsWith(".count")) expected = 12;
      expect(await carbon.holds(path, (values) => values[0] === expected, 1)).toHaveLength(1);
    }
  });
});

test.each(["SIGTERM", "SIGINT"])("%s lets an open request finish, flushes it and exits 0", async (signal) => {
  const sink = await lineSink();
  const proxy = await startProxy([sink.flags[0], "-flush_interval=1h", "-drain_timeout=30s"]);
  let held;
  const port = await httpsOrigin((_request, response) => (held = response));
  const reply = proxy.send(port);
  await until(() => held, "the request");
  const exited = proxy.stop(signal);
  await until(
    () => new Promise((resolve) => proxy.dial().on("error", resolve).on("connect", resolve)),
    "the listener to close",
  );
  held.end("late");
  expect(await reply).toContain("late");
  expect((await exited).code).toBe(0);
  const values = (name) => sink.values(`cloudproxy.missing_request_id.localhost_${port}.${name}`);
  expect([values("hits"), values("errors")]).toEqual([[1], [0]]);
});

test("with Carbon down, a stop still exits 0 and says what was lost", async () => {
  const proxy = await startProxy([`-graphite_server=127.0.0.1:${await freePort()}`]);
  await (await startTraffic()).send(proxy);
  expect(await proxy.stop()).toMatchObject({ code: 0, stderr: expect.stringMatching(/dropped \d+ lines for Carbon/) });
});

test("a full buffer stops no traffic; the loss is logged and counted, and the totals are right afterwards", async () => {
  const [port, traffic] = [await freePort(), await startTraffic()];
  const proxy = await startPrinting(`-graphite_server=127.0.0.1:${port}`, "-batch_size=5", "-max_batches=2");
  await traffic.send(proxy);
  await proxy.says(/is full: dropped the oldest lines/);
  await traffic.send(proxy);
  await proxy.flushes(`${traffic.series}.hits`, 2);
  const sink = await lineSink(port);
  await sink.reaches(`${traffic.series}.hits`, 2);
  await until(() => sink.values("cloudproxy._proxy.dropped_lines").at(-1) > 0, "the count of dropped lines");
});

test("-on_full=block holds a new request until Carbon is back, and loses nothing", async () => {
  const [port, traffic] = [await freePort(), await startTraffic()];
  const proxy = await startPrinting(
    `-graphite_server=127.0.0.1:${port}`,
    "-batch_size=1",
    "-max_batches=1",
    "-on_full=block",
  );
  await proxy.says(/blocking new requests/);
  const held = traffic.send(proxy);
  // Nothing marks a request that is not made. Unheld, it would be answered many times over in this while.
  await new Promise((resolve) => setTimeout(resolve, 1000));
  expect(traffic.answered).toBe(0);
  const sink = await lineSink(port);
  await held;
  await sink.reaches(`${traffic.series}.hits`, 1);
  expect((await proxy.stop()).stderr).not.toContain("dropped");
});

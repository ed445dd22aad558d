import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { beforeEach, expect, test, vi } from "vitest";
import { pointsOf } from "../../../src/metrics/snapshot.js";
import { Ledger } from "../../../src/sinks/graphite/ledger.js";
import { SharedFile } from "../../../src/sinks/graphite/shared-file.js";
import { metricsRig, sum } from "../../support/fixtures/metrics.js";
import { propertyOptions } from "../../support/property.js";
import { tempDir } from "../../support/temp.js";

const INTERVAL_MS = 10_000;
const SERIES = "p.job.api_test";
let folder;
/** The last value written for each name and slot, as Whisper keeps it. */
let whisper;

function startAfresh() {
  const cache = tempDir();
  vi.stubEnv("XDG_CACHE_HOME", cache);
  folder = path.join(cache, "cloudproxy/graphite");
  whisper = {};
  vi.setSystemTime(Math.ceil(Date.now() / INTERVAL_MS) * INTERVAL_MS);
}

beforeEach(() => {
  startAfresh();
  return () => void vi.unstubAllEnvs().useRealTimers();
});

const pass = (ms) => vi.setSystemTime(Date.now() + ms);
const values = (metric, start = SERIES) =>
  Object.entries(whisper[`${start}.${metric}`] ?? {})
    .sort()
    .map(([, value]) => value);
const files = () => fs.readdirSync(folder).map((name) => path.join(folder, name));

function deliver(timed) {
  for (const [slot, snapshot] of timed)
    for (const [name, value] of pointsOf(snapshot)) (whisper[name] ??= {})[slot] = value;
}

async function startProcess(port = 2003) {
  const rig = metricsRig();
  const ledger = new Ledger({ host: "carbon", port }, "p", INTERVAL_MS);
  await ledger.open();
  const close = (last) => ledger.add(Date.now() - (last ? 0 : INTERVAL_MS), [...rig.registry.flush()], last);
  return {
    ...rig,
    ledger,
    close,
    flush: async () => deliver(await close(false)),
    stop: async () => deliver(await close(true)),
  };
}

async function runOnce(...requests) {
  const process = await startProcess();
  process.add(...requests);
  await process.stop();
}

test("percentiles, means and peaks of a shared interval are those of all its requests", async () => {
  for (const durationMs of [10, 1000, 20, 30, 40]) await runOnce({ durationMs });
  expect(["count", "mean", "max"].map((figure) => values(`duration_ms.${figure}`))).toEqual([[5], [220], [1000]]);
  expect(values("duration_ms.p50")[0]).toBeCloseTo(30, 0);
});

test("of the gauges, counts add up and delays do not", async () => {
  for (const process of [await startProcess(), await startProcess()]) {
    process.registry.setOwn({ open_connections: 2, event_loop_delay_ms: 5 });
    await process.stop();
  }
  expect([values("open_connections", "p._proxy"), values("event_loop_delay_ms", "p._proxy")]).toEqual([[4], [5]]);
});

test("a sum that was overtaken on its way to Carbon is corrected", async () => {
  const [slow, quick] = [await startProcess(), await startProcess()];
  for (const process of [slow, quick]) process.add({});
  const late = await slow.close(true);
  await quick.stop();
  deliver(late);
  expect(values("hits")).toEqual([1]);
  deliver(await slow.ledger.corrections());
  expect([values("hits"), await slow.ledger.corrections(), await quick.ledger.corrections()]).toEqual([[2], [], []]);
});

test("a process that runs alone stops writing, and still adds up with one that comes later", async () => {
  const standing = await startProcess();
  const seen = [];
  for (let flushes = 0; flushes < 20; flushes++) {
    standing.add({});
    pass(INTERVAL_MS);
    await standing.flush();
    seen.push(files().join());
  }
  expect(new Set(seen.slice(3)).size).toBe(1);
  await runOnce({});
  pass(INTERVAL_MS);
  await standing.flush();
  expect([values("hits").at(-1), sum(values("duration_ms.count"))]).toEqual([21, 21]);
});

test("totals start from zero after a pause, and what has expired is removed", async () => {
  await runOnce({});
  await (await startProcess(2004)).stop();
  pass(10 * INTERVAL_MS);
  await runOnce({});
  expect([values("hits"), files().length]).toEqual([[1, 1], 1]);
});

test("the state is one file, for its owner alone", async () => {
  for (let runs = 0; runs < 5; runs++) await runOnce({});
  expect([folder, ...files()].map((file) => fs.statSync(file).mode & 0o777)).toEqual([0o700, 0o600]);
});

test.each(["", "\n[[", '\n[[["p.job.api_test",{"hits":"1 2\\nforged"}]],[]]', "\n[[],[[1,[{}]]]]"])(
  "a file that holds %j is started again",
  async (content) => {
    await runOnce({});
    fs.writeFileSync(files()[0], content);
    pass(INTERVAL_MS);
    await runOnce({});
    await runOnce({});
    expect(values("hits")).toEqual([1, 2]);
  },
);

test("a write that is built on an old version fails, even if that version's successor is gone", async () => {
  const [slow, quick] = [new SharedFile(folder, "k"), new SharedFile(folder, "k")];
  const until = Date.now();
  expect([await quick.write("1", until), await slow.write("lost", until)]).toEqual([true, false]);
  expect([await quick.write("2", until), await slow.write("lost", until)]).toEqual([true, false]);
  expect([await slow.readIfChanged(), await slow.write("3", until), await quick.readIfChanged()]).toEqual([
    "2",
    true,
    "3",
  ]);
});

test("however processes start, count, stop and flush, Whisper ends up with every request", async () => {
  const steps = fc.array(fc.tuple(fc.constantFrom("count", "count", "stop", "tick", "tick", "idle"), fc.nat(2)), {
    size: "medium",
  });
  const holds = async (script) => {
    startAfresh();
    const running = new Map([["anchor", await startProcess()]]);
    let requests = 0;
    const stop = async (id) => (await running.get(id)?.stop()) ?? running.delete(id);
    const tick = async (order) => {
      pass(INTERVAL_MS);
      const all = [...running.values()];
      for (const process of order === 0 ? all : all.reverse()) await process.flush();
    };
    for (const [step, id] of script) {
      if (step === "stop") await stop(id);
      else if (step === "tick") await tick(id);
      else if (step === "idle") for (let flushes = 0; flushes < 4; flushes++) await tick(id);
      else {
        if (!running.has(id)) running.set(id, await startProcess());
        running.get(id).add({});
        requests++;
      }
    }
    for (const id of running.keys()) await stop(id);
    const hits = values("hits");
    expect([sum(values("duration_ms.count")), hits.at(-1) ?? 0]).toEqual([requests, requests]);
    expect(hits).toEqual(hits.toSorted((a, b) => a - b));
  };
  await fc.assert(fc.asyncProperty(steps, holds), propertyOptions(20));
});

test("it does no synchronous file I/O, which would show in the times that the proxy takes", async () => {
  const spies = Object.keys(fs)
    .filter((name) => name.endsWith("Sync") && fs[name])
    .map((name) => vi.spyOn(fs, name));
  await runOnce({});
  await runOnce({});
  const called = spies.filter((spy) => spy.mock.calls.length > 0).map((spy) => spy.getMockName());
  vi.restoreAllMocks();
  expect([called, values("hits")]).toEqual([[], [2]]);
});

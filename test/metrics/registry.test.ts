import v8 from "node:v8";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { RowPacker, unpackRows } from "../../src/service/workers/rows.js";
import { metricsRig, pick, request, sum, tunnel } from "../support/fixtures/metrics.js";
import { recordOf } from "../support/fixtures/records.js";

const S = "p.job.api_test";
const setup = { dnsMs: 2, connectMs: 4, tlsMs: 8 };
const call = (operation, more) => ({ call: { service: "s3", operation, ...more } });
const under = (values, series = S) =>
  Object.fromEntries(
    Object.entries(values)
      .filter(([name]) => name.startsWith(`${series}.`))
      .map(([name, value]) => [name.slice(series.length + 1), value]),
  );
const hits = (values) => pick(values, /^p\.[^.]+\.[^.]+\.hits$/);

describe("a series", () => {
  test("has these names and values", () => {
    const rig = metricsRig();
    rig.add(
      { setup, requestBytes: 5, responseBytes: 70, durationMs: 20 },
      { startedAt: 2000, status: 503, requestBytes: 1, responseBytes: 30, sendMs: 3, waitMs: 4, durationMs: 10 },
    );
    expect(under(rig.flush())).toEqual({
      hits: 2,
      errors: 1,
      request_bytes: 1,
      response_bytes: 30,
      request_bytes_total: 6,
      response_bytes_total: 100,
      "status.2xx": 1,
      "status.5xx": 1,
      connections: 1,
      "duration_ms.count": 2,
      "duration_ms.mean": 15,
      "duration_ms.p50": 10,
      "duration_ms.p95": 20,
      "duration_ms.p99": 20,
      "duration_ms.max": 20,
      "dns_ms.mean": 2,
      "connect_ms.mean": 4,
      "tls_ms.mean": 8,
      "send_ms.mean": 2,
      "wait_ms.mean": 3,
      "wait_ms.p95": 4,
      "receive_ms.mean": 3,
    });
  });

  test("keeps its totals, starts its interval figures afresh, and is silent while nothing changes", () => {
    const rig = metricsRig();
    rig.add({ setup, durationMs: 900 });
    rig.flush();
    expect(under(rig.flush())).toEqual({});
    rig.add({});
    const values = under(rig.flush());
    expect(values).toMatchObject({ hits: 2, connections: 1, "duration_ms.count": 1, "duration_ms.max": 6 });
    expect(values).not.toHaveProperty(["tls_ms.mean"]);
  });

  test("can repeat its totals alone", () => {
    const rig = metricsRig();
    rig.add(call("Get"));
    rig.flush();
    const values = under(rig.flush(true));
    expect(values).toMatchObject({ hits: 1, "op.s3_Get.hits": 1 });
    expect(pick(values, /_ms|bytes$/)).toEqual({});
  });

  test("counts failures and gRPC errors as errors, but not a 4xx or an odd status class", () => {
    const rig = metricsRig();
    rig.add({ status: 404 }, { status: 0, failure: { code: "origin_reset" } }, { grpcStatus: 5 }, { status: 99 });
    expect(pick(under(rig.flush()), /hits|errors|status/)).toEqual({
      hits: 4,
      errors: 2,
      "status.2xx": 1,
      "status.4xx": 1,
    });
  });

  test("counts an unmeasured request as a hit with no times and no error", () => {
    const rig = metricsRig();
    rig.add({ status: 0, setup, failure: { code: "proxy_unobserved" }, ...call("Get") });
    const values = under(rig.flush());
    expect(values).toMatchObject({ hits: 1, errors: 0, connections: 1, "op.s3_Get.hits": 1 });
    expect(pick(values, /_ms/)).toEqual({});
  });

  test("counts tunnels apart from requests", () => {
    const rig = metricsRig();
    rig.addTunnel(tunnel({ setup }));
    rig.addTunnel(tunnel({ kind: "upgraded" }));
    rig.addTunnel(tunnel({ sentBytes: 0, receivedBytes: 0, failure: { code: "origin_dns" } }));
    expect(under(rig.flush())).toEqual({
      connections: 1,
      "dns_ms.mean": 2,
      "connect_ms.mean": 4,
      "tls_ms.mean": 8,
      tunnels: 3,
      tunnel_errors: 1,
      tunnel_sent_bytes_total: 20,
      tunnel_received_bytes_total: 40,
    });
  });

  test("adds up ids, hosts and operations that share a name in Graphite", () => {
    const rig = metricsRig();
    rig.add(
      { trackingId: "a.b", durationMs: 10, ...call("x.y") },
      { trackingId: "a b", host: "api_test", durationMs: 30, responseBytes: 9, ...call("x/y") },
    );
    expect(under(rig.flush(), "p.a_b.api_test")).toMatchObject({
      hits: 2,
      "status.2xx": 2,
      "duration_ms.mean": 20,
      response_bytes: 9,
      "op.s3_x_y.hits": 2,
    });
  });

  test.each(["__proto__", "constructor"])("can have the id %s", (trackingId) => {
    const rig = metricsRig();
    rig.add({ trackingId });
    expect(hits(rig.flush())).toEqual({ [`p.${trackingId}.api_test.hits`]: 1 });
  });
});

describe("operations", () => {
  test("have counts and durations, sent only for those that changed", () => {
    const rig = metricsRig();
    rig.add(call("Get"), { status: 503, ...call("Put", { retry: true, throttled: true }) });
    expect(under(rig.flush())).toMatchObject({
      retries: 1,
      throttles: 1,
      "op.s3_Get.errors": 0,
      "op.s3_Put.errors": 1,
      "op.s3_Put.duration_ms.p99": 6,
    });
    rig.add(call("Get"));
    expect(pick(under(rig.flush()), /^op.*hits/)).toEqual({ "op.s3_Get.hits": 2 });
  });

  test.each([
    [false, {}],
    [true, { "op.GET__users__id.hits": 1 }],
  ])("include routes if routeMetrics is %s", (routeMetrics, expected) => {
    const rig = metricsRig({ routeMetrics });
    rig.add({ call: { route: "GET /users/:id" } });
    expect(pick(under(rig.flush()), /^op.*hits/)).toEqual(expected);
  });

  test.each([
    [3, 3],
    [2000, 250],
  ])("with maxSeries %i, count under _other past %i", (maxSeries, kept) => {
    const rig = metricsRig({ maxSeries });
    for (let n = 0; n < 300; n++) rig.add(call(`Op${n}`));
    const values = pick(under(rig.flush()), /^op.*hits/);
    expect(Object.keys(values)).toHaveLength(kept + 1);
    expect(values["op._other.hits"]).toBe(300 - kept);
    expect(rig.warnings).toEqual([expect.stringContaining(`${kept} operations`)]);
  });
});

describe("workers", () => {
  function throughWorker(rig, ...work) {
    const rows = new RowPacker();
    for (const each of work) rows.add(recordOf(each), "job");
    unpackRows(v8.deserialize(v8.serialize(rows.pack())), (record, id) => rig.registry.add(record, id));
  }

  test("merge into one value, and the latest request is the latest by time", () => {
    const rig = metricsRig();
    throughWorker(rig, request({ startedAt: 5000, durationMs: 100, responseBytes: 5000 }));
    throughWorker(rig, request({ startedAt: 1000, durationMs: 300, responseBytes: 1000 }));
    expect(under(rig.flush())).toMatchObject({ hits: 2, "duration_ms.mean": 200, response_bytes: 5000 });
  });

  test("give every figure that one process gives", () => {
    const kinds = [
      { setup, requestBytes: 5, responseBytes: 7, ...call("Get", { retry: true }) },
      { status: 503, call: { route: "GET /a", throttled: true } },
      { status: 0, failure: { code: "proxy_unobserved" } },
      { call: { modelUse: { provider: "openai", model: "m", inputTokens: 3, firstChunkMs: 2 } } },
    ];
    const requests = Array.from({ length: 5000 }, (_, n) => ({ ...kinds[n % 4], startedAt: n, durationMs: n }));
    const [direct, split] = [metricsRig({ routeMetrics: true }), metricsRig({ routeMetrics: true })];
    direct.add(...requests);
    direct.addTunnel(tunnel({ setup }));
    throughWorker(split, ...requests.map(request), tunnel({ setup }));
    const values = split.flush();
    expect(values).toEqual(direct.flush());
    expect(hits(values)).toEqual({ [`${S}.hits`]: 5000 });
  });
});

describe("past the limit", () => {
  test("a new id or host counts under _other, and known series go on", () => {
    const rig = metricsRig({ maxSeries: 2 });
    rig.add({}, { trackingId: "b" }, { trackingId: "c", ...call("Get") }, { host: "new" }, {});
    rig.add({ trackingId: "d", host: "new" });
    const values = rig.flush();
    expect(hits(values)).toEqual({
      [`${S}.hits`]: 2,
      "p.b.api_test.hits": 1,
      "p._other.api_test.hits": 1,
      "p.job._other.hits": 1,
      "p._other._other.hits": 1,
    });
    expect(values).toMatchObject({ "p._other.api_test.op.s3_Get.hits": 1, "p._proxy.overflow_requests": 3 });
    expect(rig.warnings).toEqual([expect.stringMatching(/-max_series=2 .*unique for each request/)]);
  });

  test("the warning blames hosts when they are the cause", () => {
    const rig = metricsRig({ maxSeries: 2 });
    rig.add({ host: "a" }, { host: "b" }, { host: "c" });
    expect(rig.warnings).toEqual([expect.stringContaining("more hosts")]);
  });

  test("a million unique ids make no more series, and the totals add up", { timeout: 180_000 }, () => {
    const rig = metricsRig();
    const one = recordOf(request());
    for (let n = 0; n < 1_000_000; n++) rig.registry.add(one, `id-${n}`);
    const values = rig.flush();
    expect(values).toMatchObject({ "p._proxy.series": 2001, "p._proxy.requests": 1_000_000 });
    expect(sum(Object.values(hits(values)))).toBe(1_000_000);
  });
});

describe("an idle series", () => {
  function fullRig() {
    vi.useFakeTimers({ toFake: ["performance"] });
    onTestFinished(() => void vi.useRealTimers());
    const rig = metricsRig({ maxSeries: 2 });
    rig.add({ trackingId: "idle", ...call("A") }, { trackingId: "idle", ...call("B") }, {});
    return rig;
  }

  test("makes room after an hour, for its operations too, and is accounted for", () => {
    const rig = fullRig();
    rig.flush();
    vi.advanceTimersByTime(59 * 60_000);
    rig.add({}, { trackingId: "early" });
    vi.advanceTimersByTime(2 * 60_000);
    rig.add({ trackingId: "late", ...call("C") });
    const values = rig.flush(true);
    expect(hits(values)).toEqual({ [`${S}.hits`]: 2, "p._other.api_test.hits": 1, "p.late.api_test.hits": 1 });
    expect(values).toMatchObject({
      "p.late.api_test.op.s3_C.hits": 1,
      "p._proxy.requests": 6,
      "p._proxy.evicted_series": 1,
      "p._proxy.evicted_requests": 2,
    });
  });

  test("stays while no room is needed", () => {
    const rig = fullRig();
    rig.flush();
    vi.advanceTimersByTime(10 * 3_600_000);
    rig.add({}, { trackingId: "idle" });
    expect(rig.flush()["p.idle.api_test.hits"]).toBe(3);
  });

  test("stays until its numbers have been flushed", () => {
    const rig = fullRig();
    vi.advanceTimersByTime(10 * 3_600_000);
    rig.add({ trackingId: "late" });
    expect(rig.flush()["p.idle.api_test.hits"]).toBe(2);
  });
});

test("requests that arrive during a flush are counted once", () => {
  const rig = metricsRig();
  rig.add({ trackingId: "a" }, { trackingId: "b" });
  const flush = rig.registry.flush();
  const snapshots = [flush.next().value];
  rig.add({ trackingId: "a" }, { trackingId: "b" }, { trackingId: "c" });
  snapshots.push(...flush, ...rig.registry.flush());
  expect(sum(snapshots.map(({ interval }) => interval?.duration.count ?? 0))).toBe(5);
});

import { expect, test } from "vitest";
import { renderPrometheus } from "../../src/sinks/prometheus.js";
import { metricsRig, pick, sum, tunnel } from "../support/fixtures/metrics.js";
import { describeWith, runProgram } from "../support/programs.js";

const JOB = 'tracking_id="job",host="api.test"';
const render = (rig) => [...renderPrometheus(rig.registry)].join("");

function samples(rig) {
  const lines = render(rig).match(/^[^#\n].*/gm);
  const values = Object.fromEntries(lines.map((line) => /^(.*) (\S+)$/.exec(line)).map(([, key, n]) => [key, +n]));
  expect(Object.keys(values)).toHaveLength(lines.length);
  return values;
}

test("requests are counted by id, host and status class, and a flush changes nothing", () => {
  const rig = metricsRig();
  const call = { service: "s3", operation: "Get" };
  rig.add({ responseBytes: 5, call }, { status: 503, call }, { status: 0, failure: { code: "origin_dns" } });
  rig.registry.count("auth_failures");
  rig.registry.setOwn({ event_loop_delay_ms: 25 });
  rig.flush();
  expect(samples(rig)).toMatchObject({
    [`cloudproxy_requests_total{${JOB},status_class="2xx"}`]: 1,
    [`cloudproxy_requests_total{${JOB},status_class="5xx"}`]: 1,
    [`cloudproxy_requests_total{${JOB},status_class="none"}`]: 1,
    [`cloudproxy_errors_total{${JOB}}`]: 2,
    [`cloudproxy_response_bytes_total{${JOB}}`]: 5,
    [`cloudproxy_operation_requests_total{${JOB},operation="s3_Get"}`]: 2,
    [`cloudproxy_operation_duration_seconds_sum{${JOB},operation="s3_Get"}`]: 0.012,
    cloudproxy_proxy_auth_failures_total: 1,
    cloudproxy_proxy_event_loop_delay_seconds: 0.025,
  });
});

test("bucket counts are exact at their bounds, and leave out unmeasured requests", () => {
  const rig = metricsRig();
  rig.add(...[99.999, 100, 100.001, 90_000].map((durationMs) => ({ durationMs })));
  rig.add({ failure: { code: "proxy_unobserved" } });
  const values = samples(rig);
  const bucket = (le) => values[`cloudproxy_request_duration_seconds_bucket{${JOB},le="${le}"}`];
  expect(["0.05", "0.1", "0.25", "60", "+Inf"].map(bucket)).toEqual([0, 2, 3, 3, 4]);
  expect(values[`cloudproxy_request_duration_seconds_count{${JOB}}`]).toBe(4);
  expect(values[`cloudproxy_request_duration_seconds_sum{${JOB}}`]).toBeCloseTo(90.3);
});

function awkwardRig() {
  const rig = metricsRig({ maxSeries: 8 });
  const ids = ["a.b", "a_b", 'q"\\', "日本", "_other", undefined, "😀".repeat(200), `${"😀".repeat(200)}!`, "late"];
  rig.add(...ids.map((trackingId) => ({ trackingId, call: { service: "s", operation: '"' } })));
  rig.addTunnel(tunnel({ setup: { dnsMs: 1, connectMs: 1, tlsMs: 0 } }));
  return rig;
}

test("labels are as they were sent, escaped, and no two series share them", () => {
  const requests = pick(samples(awkwardRig()), /^cloudproxy_requests_total/);
  const ids = Object.keys(requests).map((key) => /tracking_id="(.*)",host/.exec(key)[1]);
  expect(ids).toEqual(expect.arrayContaining(["a.b", "a_b", 'q\\"\\\\', "日本", "missing_request_id", "_other"]));
  expect([ids.length, sum(Object.values(requests))]).toEqual([9, 9]);
});

test("no label can steer a terminal, and spelling an escape out does not make two series one", () => {
  const rig = metricsRig({ routeMetrics: true });
  const texts = ["a\x1b[2J", "a\\x1b[2J", "a\x9b\r\n\u202e"];
  rig.add(...texts.map((text) => ({ trackingId: text, host: text, call: { route: text } })));
  expect(render(rig).replaceAll("\n", "")).toMatch(/^[ -~]+$/);
  expect(Object.keys(pick(samples(rig), /^cloudproxy_requests_total/))).toHaveLength(3);
});

describeWith(["promtool"], "promtool", () => {
  test.each([
    ["no traffic", metricsRig],
    ["awkward labels", awkwardRig],
  ])("finds no fault with %s", async (_, makeRig) => {
    const result = await runProgram("promtool", ["check", "metrics"], { input: render(makeRig()) });
    expect(result).toMatchObject({ code: 0, stdout: "", stderr: "" });
  });
});

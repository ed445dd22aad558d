import { expect, test } from "vitest";
import { unpack } from "../../src/admin/shared/packing.js";
import { callAt, reportOf, START } from "../support/fixtures/reports.js";

function dataIn(html) {
  const saved = JSON.parse(/id="saved">(.*?)<\/script>/s.exec(html)[1]);
  return { ...saved, rows: saved.rows.map((row) => unpack(row, saved.table)) };
}

test.each([
  [[], {}, "good The command succeeded after 2.00s."],
  [[], { exitCode: 2 }, "bad The command failed with exit code 2 after 2.00s."],
  [[], { exitCode: 137, signal: "SIGKILL" }, "bad The command was killed by SIGKILL after 2.00s."],
  [[{ type: "interrupt", at: START + 1500 }], {}, "bad The run was interrupted after 1.50s, so the job may not be"],
  [[callAt(0)], null, "bad The recording was cut off after 10.0ms"],
])("the outcome comes first: %j %j", (events, end, expected) => {
  const { html } = reportOf(events, { wallMs: 2000, end });
  expect(/"Outcome"><p class="(\w+)">(.*?)</.exec(html).slice(1).join(" ")).toContain(expected);
});

test("a report of some of the calls says so", () => {
  const query = { only: [{ key: "status", pattern: "404" }] };
  const { html } = reportOf([callAt(0), callAt(20, { status: 404 })], { wallMs: 50, query });
  expect(html).toMatch(/Of 1 call, none failed, and 1 had a client error.*covers only the calls that -only/s);
});

test("a run that fits is listed whole, with its headers", () => {
  const calls = [callAt(0, { status: 500, errorMessage: "</script>é" }), callAt(20, { retry: true })];
  const whole = calls.map(({ type: _type, time: _time, ...call }, at) => ({ ...call, id: at + 1 }));
  expect(dataIn(reportOf(calls, { wallMs: 50 }).html).rows).toEqual(whole);
});

test("the file stays under 5 MB whatever its calls hold, and each kind of telling call gets its turn", () => {
  const calls = Array.from({ length: 1200 }, (_, n) => {
    const text = `${n}${"<é".repeat(100)}`;
    const names = { host: `h${n}.test`, process: `p${text}`, step: `s${text}`, trackingId: text, resource: `r${text}` };
    const outcome = { status: n < 1000 ? 500 : 200, waitMs: n === 1050 ? 900 : 1 };
    return callAt(2 * n, { ...names, ...outcome, url: `https://h${n}.test/${text.repeat(5)}` });
  });
  const { html } = reportOf(calls, { wallMs: 7000 });
  expect(Buffer.byteLength(html)).toBeLessThan(5_000_000);
  expect(dataIn(html).rows.map(({ id }) => id)).toEqual(expect.arrayContaining([1, 1051]));
});

test("the charts count every call, in steps that fit the run", () => {
  for (const [wallMs, stepMs] of [
    [300, 10],
    [60_000, 1000],
    [30 * 86_400_000, 14_400_000],
  ]) {
    const calls = Array.from({ length: 500 }, (_, n) => callAt(((wallMs - 10) * n) / 500));
    const saved = dataIn(reportOf(calls, { wallMs, size: 10 }).html);
    expect([saved.stepMs, saved.points.reduce((sum, point) => sum + point.requests, 0)]).toEqual([stepMs, 500]);
  }
});

test("a finding leads to as many calls as it names", () => {
  const calls = [
    callAt(0, { status: 401 }),
    callAt(20, { challengeStartedAt: START }),
    callAt(40, { status: 404 }),
    callAt(60, { status: 0, error: "proxy_unobserved" }),
    callAt(80, { status: 0, failed: true, error: "origin_refused" }),
    callAt(100, { status: 500 }),
    callAt(120, { status: 402, refusal: "billing" }),
    callAt(140, { status: 0, failed: true, error: "client_closed", phase: "wait", waitMs: 60 }),
  ];
  const links = dataIn(reportOf(calls, { wallMs: 200 }).html).findings.flatMap(({ link }) => link ?? []);
  expect(Object.fromEntries(links.map(({ label, ids }) => [label, ids]))).toEqual({
    unreachable: [5],
    billing: [7],
    "still waiting": [8],
    failed: [5, 6, 8],
    "4xx": [3, 7],
  });
});

test("where the pauses are too many to keep, each stretch of the timeline shows what took most of it", () => {
  const calls = Array.from({ length: 16_000 }, (_, n) => callAt(10 * n, { waitMs: n < 8000 ? 9 : 1 }));
  const { lanes } = dataIn(reportOf(calls, { wallMs: 160_000, size: 10 }).html);
  expect([lanes.coarse, lanes.between.idle]).toEqual([true, [80_000, 160_000]]);
  expect(lanes.by.operation[0].busy.length).toBeLessThanOrEqual(4000);
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { DIMENSION_KEYS } from "../../src/records/dimensions.js";
import { analyse, Analysis } from "../../src/summary/analysis.js";
import { NumberColumn, TextColumn, TextStore } from "../../src/summary/calls/columns.js";
import { toTrace } from "../../src/summary/calls/trace.js";
import { parseFilter, parseKey, parseMoment } from "../../src/summary/query.js";
import { renderSummary } from "../../src/summary/text.js";
import { namedCall } from "../support/fixtures/finished-request.js";
import { eventsOf, reportOf, runOf, times } from "../support/fixtures/summaries.js";
import { propertyOptions } from "../support/property.js";

const CALLS = [
  ...times(4, () => ({ host: "s3.test:9000", trackingId: "load", call: namedCall() })),
  ...times(2, () => ({
    host: "s3.test:9000",
    trackingId: "Save",
    status: 503,
    call: namedCall({ operation: "PutObject" }),
  })),
  ...times(30, (n) => ({ trackingId: undefined, call: { route: `GET /users/n${n}` } })),
  { status: 0, failure: { code: "origin_refused" }, durationMs: 500, call: { route: "GET /health" } },
];
const callsBy = (by) =>
  Object.fromEntries(reportOf(CALLS, 10_000, { by }).groups.map(({ name, calls }) => [name, calls]));

test("groups have their names, and add up to the total in every dimension", () => {
  expect(callsBy("service")).toEqual({ s3: 6, "api.example.test": 31 });
  expect(callsBy("tracking_id")).toEqual({ load: 4, Save: 2, job42: 1, "(none)": 30 });
  expect(callsBy("status")).toEqual({ 200: 34, 503: 2, origin_refused: 1 });
  for (const by of DIMENSION_KEYS) {
    const { groups, total, time } = reportOf(CALLS, 10_000, { by });
    const sum = (field) => groups.reduce((all, group) => all + group[field], 0);
    expect(["calls", "errors", "totalMs", "shareMs"].map(sum)).toEqual([37, 3, total.totalMs, time.callsMs]);
  }
});

test.each([
  [["operation=s3 Get*"], 4],
  [["operation=putobject"], 2],
  [["operation=api.example.test GET /users/:id"], 30],
  [["host=s3.test"], 6],
  [["status=5xx"], 2],
  [["tracking_id=(none)"], 30],
  [["tracking_id=sa*", "tracking-id=load"], 6],
  [["service=s3", "status=200"], 4],
  [["host=.*"], 0],
])("-only %j leaves %i calls", (filters, calls) => {
  const { total, findings } = reportOf(CALLS, 10_000, { only: filters.map(parseFilter) });
  expect([total.calls, findings.includes("No call matches the filters, which left out 37.")]).toEqual([
    calls,
    calls === 0,
  ]);
});

test("stretches that follow each other have every call once, and their own wall clocks", () => {
  const stretch = (from, to) => reportOf(CALLS, 10_000, { from: from && parseMoment(from), to: to && parseMoment(to) });
  const found = [stretch(undefined, "55ms"), stretch("55ms", "1970-01-01T00:00:01Z"), stretch("1s", "1h")];
  expect(found.map(({ total, wallMs }) => [total.calls, wallMs])).toEqual([
    [6, 55],
    [31, 945],
    [0, 9000],
  ]);
});

test("the slowest calls are listed, however many came", () => {
  const summary = reportOf(
    times(3000, (n) => ({ target: `/${n}`, durationMs: (n * 7) % 3000 })),
    40_000,
    { slowest: 2 },
  );
  expect(summary.slowest.map(({ durationMs }) => durationMs)).toEqual([2999, 2998]);
  expect(renderSummary(summary, { width: 120 })).toMatch(/^GET api.example.test\/857 +8.57s +200 +3.00s /m);
});

test("several runs are one, without the time between them", () => {
  const later = runOf(eventsOf([{ startedAt: 1e6 }]), 500).with(0, { ...runOf([])[0], at: 1e6 });
  const { wallMs, total, time, exitCode } = analyse([
    ...later.with(-1, { ...later.at(-1), exitCode: 7 }),
    ...runOf(eventsOf([{}]), 100),
  ]);
  expect([wallMs, total.calls, time.otherMs, exitCode]).toEqual([600, 2, 580, 7]);
});

test.each([
  [parseKey, "colour", /expected one of operation, service, host/],
  [parseFilter, "host", /expected KEY=PATTERN/],
  [parseMoment, "90", /such as 90s/],
])("a bad question is told what was expected (%#)", (parse, text, message) =>
  expect(() => parse(text)).toThrow(message),
);

test("a trace has a slice for each call, and no two overlap in a lane", () => {
  const call = fc.record({
    startedAt: fc.nat(50_000).map((n) => n / 1000),
    durationMs: fc.nat(20),
    process: fc.constantFrom("a", "b"),
  });
  const holds = (calls) => {
    const analysis = new Analysis();
    for (const [at, event] of eventsOf(calls).entries()) analysis.add({ ...event, process: calls[at].process });
    const { traceEvents } = JSON.parse([...toTrace(analysis.calls, 0)].join(""));
    const slices = traceEvents.filter(({ ph }) => ph === "X");
    const processOf = (pid) => traceEvents.find((each) => each.name === "process_name" && each.pid === pid).args.name;
    const asCalls = slices.map(({ ts, dur, pid }) => ({
      startedAt: ts / 1000,
      durationMs: dur / 1000,
      process: processOf(pid),
    }));
    expect(asCalls).toEqual(calls.toSorted((a, b) => a.startedAt - b.startedAt));
    const ends = new Map();
    for (const { name, tid, ts, dur } of slices) {
      expect([name, ts >= (ends.get(tid) ?? 0)]).toEqual(["api.example.test GET", true]);
      ends.set(tid, ts + dur);
    }
  };
  fc.assert(fc.property(fc.array(call, { maxLength: 30 }), holds), propertyOptions(50));
});

test("a column gives back what it was given, whatever came before", () => {
  const number = fc.oneof(
    fc.nat(300),
    fc.nat(),
    fc.nat().map((n) => n / 1000),
    fc.double({ noNaN: true, min: 1e-9, max: 1e15 }),
  );
  const holds = (scale, values) => {
    const column = new NumberColumn(scale);
    values.forEach((value, at) => value !== undefined && column.set(at * 3000, value));
    expect(values.map((_, at) => column.get(at * 3000))).toEqual(values);
  };
  fc.assert(
    fc.property(fc.constantFrom(1, 1000), fc.array(fc.option(number, { nil: undefined })), holds),
    propertyOptions(50),
  );
  const [column, texts] = [new TextColumn(new TextStore()), times(40_000, (n) => `é${n % 30_000}`.padEnd(60, "x"))];
  texts.forEach((text, at) => column.set(at, text));
  expect(texts.filter((text, at) => column.get(at) !== text)).toEqual([]);
});

import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { streamUserFile } from "../../src/files/stream.js";
import { readEvents } from "../../src/recording/reader.js";
import { jsonLine, textLine } from "../../src/sinks/request-log.js";
import { analyse } from "../../src/summary/analysis.js";
import { renderSummary } from "../../src/summary/text.js";
import { toJson } from "../../src/summary/units.js";
import { UserError } from "../../src/user-error.js";
import { eventsOf, runOf, times } from "../support/fixtures/summaries.js";
import { propertyOptions } from "../support/property.js";
import { tempDir } from "../support/temp.js";

const ms = fc.nat(5_000_000).map((micros) => micros / 1000);
const call = fc.record({
  startedAt: ms,
  durationMs: ms,
  trackingId: fc.constantFrom(undefined, "job", "夜間 😀", 'a"b\\'),
  status: fc.constantFrom(200, 404, 503),
  target: fc.constantFrom("/a", "/b?c=d"),
});
const OTHERS = [
  { type: "missed", at: 1, host: "db:5432", reason: "bypassed", program: "psql", connections: 2 },
  { type: "count", at: 1, name: "denied_connections" },
  { type: "cpu", at: 50, cpuMs: 20 },
  { type: "process", pid: 7, process: "curl", startedAt: 1 },
  { type: "interrupt", at: 60 },
  ...eventsOf([{ kind: "opaque", sentBytes: 1, receivedBytes: 2 }]),
];
const recordings = fc.array(call, { maxLength: 8 }).map((calls) => runOf([...eventsOf(calls), ...OTHERS]));
const textOf = (events) => events.map(jsonLine).join("");

async function read(bytes, pieceLength = 1000) {
  async function* pieces() {
    for (let at = 0; at < bytes.length; at += pieceLength) yield bytes.subarray(at, at + pieceLength);
  }
  const events = [];
  return { ...(await readEvents(pieces(), "f", (event) => events.push(event))), events };
}

async function readFile(file) {
  const events = [];
  return { ...(await readEvents(streamUserFile(file, "recording"), "f", (event) => events.push(event))), events };
}

function fileWith(bytes) {
  const file = path.join(tempDir(), "f");
  fs.writeFileSync(file, bytes);
  return file;
}

test("however it was saved and however it arrives, a recording gives the summary of its run", async () => {
  const encodings = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, "utf16le"),
    (text) => Buffer.from(text, "utf16le").swap16(),
  ];
  const saved = fc.record({
    encode: fc.constantFrom(...encodings),
    bom: fc.constantFrom("", "\ufeff"),
    lineEnd: fc.constantFrom("\n", "\r\n", "\r", "\r\r\n", " \n\n"),
    trim: fc.boolean(),
    pieceLength: fc.integer({ min: 7, max: 3000 }),
  });
  const holds = async (events, { encode, bom, lineEnd, trim, pieceLength }) => {
    const text = (trim ? textOf(events).trimEnd() : textOf(events)).replaceAll("\n", lineEnd);
    const found = await read(encode(bom + text), pieceLength);
    expect(found).toEqual({ events, unread: [], damaged: false });
    expect(toJson(analyse(found.events))).toBe(toJson(analyse(events)));
  };
  await fc.assert(fc.asyncProperty(recordings, saved, holds), propertyOptions(40));
});

test("cut off anywhere after its first line, it opens up to the cut, and says so", async () => {
  const holds = async (events, seed) => {
    const whole = Buffer.from(textOf(events));
    const first = whole.indexOf("\n") + 1;
    const bytes = whole.subarray(0, first + (seed % (whole.length - first - 1)));
    const found = await read(bytes);
    const ended = bytes.toString().split("\n").length - 1;
    expect([found.events.slice(0, ended), found.damaged]).toEqual([events.slice(0, ended), false]);
    expect(analyse(found.events)).toMatchObject({
      cutOff: true,
      findings: expect.arrayContaining([expect.stringContaining("cut off")]),
    });
  };
  await fc.assert(fc.asyncProperty(recordings, fc.nat(), holds), propertyOptions(40));
});

test("a damaged line is named by its number, and costs no other", async () => {
  const holds = async (events, seed, lineEnd, pieceLength) => {
    const lines = events.map((event) => JSON.stringify(event));
    const at = 1 + (seed % (lines.length - 2));
    lines[at] = lines[at].slice(0, 1 + (seed % (lines[at].length - 1)));
    const found = await read(Buffer.from(lines.join(lineEnd)), pieceLength);
    expect(found).toEqual({
      events: events.toSpliced(at, 1),
      damaged: true,
      unread: [expect.stringContaining(`(line ${at + 1}: `)],
    });
  };
  const property = fc.asyncProperty(
    recordings,
    fc.nat(),
    fc.constantFrom("\n", "\r\n"),
    fc.integer({ min: 7, max: 99 }),
    holds,
  );
  await fc.assert(property, propertyOptions(30));
});

test("whatever a field holds, the file is refused with a message or gives a summary of printable text and numbers", async () => {
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    fc.constantFrom(undefined, -1, 1e300, 8e15, "\x1b[2J\n", "__proto__", "end", "cpu"),
  );
  const holds = async (events, seed, replacement) => {
    const changed = events.map((event) => ({ ...event }));
    const event = changed[seed % changed.length];
    event[Object.keys(event)[(seed >> 5) % Object.keys(event).length]] = replacement;
    const found = await read(Buffer.from(textOf(changed))).catch(
      (error) => void expect(error).toBeInstanceOf(UserError),
    );
    const text = renderSummary(analyse(found?.events ?? [], { slowest: 3 }), { width: 80 });
    expect(text).toMatch(/^[ -~\n]*$/);
    expect(text).not.toMatch(/NaN|Infinity/);
  };
  await fc.assert(fc.asyncProperty(recordings, fc.nat(), value, holds), propertyOptions(150));
});

describe("a file", () => {
  const events = runOf(eventsOf(times(2000, (n) => ({ target: `/${n * 7919}` }))));
  const gzipped = zlib.gzipSync(textOf(events));

  test("may be gzipped, in several parts too", async () => {
    expect((await readFile(fileWith(Buffer.concat([gzipped, gzipped])))).events).toHaveLength(2 * events.length);
  });

  test("whose gzip data breaks off opens up to there", async () => {
    const found = await readFile(fileWith(gzipped.subarray(0, gzipped.length * 0.8)));
    expect(found.events.length).toBeGreaterThan(1000);
    expect(found.unread).toEqual([
      `The gzip data of f is cut off or damaged after line ${found.events.length}, so later calls are missing.`,
    ]);
  });

  test("may have a line that is too long, diagnostics, and events of a later release", async () => {
    const lines = [events[1], "x".repeat(1_000_000), { type: "log", severity: "INFO" }, { type: "new" }, events[2]];
    const found = await readFile(fileWith(textOf(lines)));
    expect([found.events.length, found.unread]).toEqual([
      2,
      [expect.stringContaining("line 2: it is over 65536 characters")],
    ]);
  });

  test.each([
    [textOf([{ ...events[0], format: 2 }]), /format 2, and this cloudproxy reads format 1; use a newer one/],
    [textLine(events[1]), /it is a text log; .* -log_format=json/],
    ["p.job.host.hits 1 1800000000\n", /Graphite lines/],
    [toJson({ version: "1", ...analyse(events.slice(0, 5)) }), /it is a summary/],
    ['{"log":{"version":"1.2","entries":[]}}', /HAR/],
    ["-----BEGIN SECRET-----\nhush\n", /^(?!.*hush).*not a recording or a JSON request log \(line 1: it is not JSON\)/],
    ['{"type":"order"}\n', /not a recording/],
    [Buffer.alloc(200_000), /not a recording/],
    [gzipped.subarray(0, 12), /gzip data is cut off/],
    [jsonLine(events[1]) + "x\n".repeat(1001), /over 1000 damaged lines, from line 2/],
  ])("of another kind is refused with the cause (%#)", async (bytes, message) => {
    await expect(readFile(fileWith(bytes))).rejects.toThrow(message);
  });

  test("that is too large is refused before it is read", async () => {
    const file = fileWith("");
    fs.truncateSync(file, 5 * 2 ** 30);
    await expect(readFile(file)).rejects.toThrow(/over 4 GiB/);
  });
});

test.each([
  ["6ecddd3", { retries: 0 }, 0],
  ["05aa5dc", { retries: 1 }, 1003.649],
])("a log that release %s wrote opens whole", async (release, figures, backoffMs) => {
  const { events, unread } = await readFile(path.join(import.meta.dirname, `released/${release}.jsonl`));
  const { total, time, tunnels, waste, trackingIds } = analyse(events);
  expect(total).toMatchObject({ calls: 13, errors: 1, connections: 2, responseBytes: 65, ...figures });
  expect([unread, trackingIds]).toEqual([[], [{ name: "job", calls: 11 }]]);
  expect(time).toMatchObject({ backoffMs: expect.closeTo(backoffMs, 2), other: { pollMs: 0 } });
  expect(tunnels).toMatchObject([{ name: "localhost:18081 (opaque)", receivedBytes: 7 }]);
  // The three searches look the same once they are redacted, and are not.
  expect(waste.filter(({ kind }) => kind === "repeated_read")).toMatchObject([{ calls: 7 }]);
});

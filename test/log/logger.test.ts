import { afterEach, describe, expect, test, vi } from "vitest";
import { Limiter } from "../../src/log/limiter.js";
import { flushLogs, logger } from "../../src/log/logger.js";
import { createRecord, formatRecord } from "../../src/log/record.js";
import { captureLog } from "../support/captured-log.js";

const messages = (records) => records.map(({ message }) => message);
afterEach(() => vi.useRealTimers());

describe("a line", () => {
  const record = { severity: "WARNING", time: new Date(2026, 0, 2, 3, 4, 5, 6).getTime() + 0.5, pid: 42, module: "m" };

  test("starts with glog's prefix, in local time", () => {
    expect(formatRecord({ ...record, message: "hi" }, false)).toBe("W20260102 03:04:05.006500 42 m] hi\n");
  });

  test("in JSON is one object, with its stack", () => {
    const line = formatRecord({ ...record, time: 1000.5, message: "hi", stack: ["a", "b"] }, true);
    expect(line).toBe(
      '{"type":"log","time":"1970-01-01T00:00:01.000500Z","severity":"WARNING","pid":42,"module":"m",' +
        '"message":"hi","stack":"a\\nb"}\n',
    );
  });

  test("cannot be split, steer a terminal or grow without bound", () => {
    expect(createRecord("INFO", "m", "a\nI1 b\x1b[0m\x9b\u202e é").message).toBe("a\\x0aI1 b\\x1b[0m\\x9b\\u{202e} é");
    expect(createRecord("INFO", "m", "\0".repeat(100_000)).message).toHaveLength(3000);
  });
});

describe("a repeated message", () => {
  test("is written once in an interval for each key, and says how many were left out", async () => {
    const records = await captureLog();
    vi.useFakeTimers();
    const say = (key) => logger("every").every(1000, key)?.warning(key);
    for (const key of "aaba") say(key);
    vi.advanceTimersByTime(1000);
    say("a");
    say("b");
    vi.advanceTimersByTime(120_000);
    expect(messages(records)).toEqual(["a", "b", "a (suppressed 2 similar messages)", "b"]);
  });

  test("that goes on and on needs no line of its own for the count", async () => {
    const records = await captureLog();
    vi.useFakeTimers();
    for (let minute = 0; minute <= 120; minute++) {
      logger("steady").every(3_600_000, "k")?.warning("w");
      vi.advanceTimersByTime(60_000);
    }
    expect(messages(records)).toEqual(["w", ...Array(2).fill("w (suppressed 59 similar messages)")]);
  });

  test("is written the first N times, and the rest are counted within a minute", async () => {
    const records = await captureLog();
    vi.useFakeTimers();
    for (let i = 0; i < 5; i++) logger("first").first(2, "k")?.warning(`n${i}`);
    vi.advanceTimersByTime(60_000);
    expect(messages(records)).toEqual(["n0", "n1", "suppressed 3 more messages from this module"]);
    expect(records[2].severity).toBe("WARNING");
  });

  test("cannot flood by varying its key, nor silence a message under another rule", async () => {
    const records = await captureLog();
    const log = logger("flood");
    for (let i = 0; i < 5000; i++) log.first(1, `host${i}`)?.warning("w");
    log.every(1000, "other")?.warning("other");
    await flushLogs(0);
    expect(messages(records).slice(19)).toEqual(["w", "other", expect.stringContaining("suppressed 4980 ")]);
  });

  test("whose key was left out in a flood is still written later", () => {
    const limiter = new Limiter(1, Infinity, () => {});
    for (let i = 0; i < 20; i++) limiter.admit(`k${i}`, 0);
    expect([limiter.admit("late", 0), limiter.admit("late", 60_000)]).toEqual([undefined, 0]);
  });

  test("is forgotten after a thousand newer keys", () => {
    const limiter = new Limiter(1, Infinity, () => {});
    for (let i = 0; i <= 1000; i++) limiter.admit(`k${i}`, i * 60_000);
    expect([limiter.admit("k1", 1e9), limiter.admit("k0", 1e9)]).toEqual([undefined, 0]);
  });
});

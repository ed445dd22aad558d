import { expect, test } from "vitest";
import { nextState, tickAction } from "../../src/proxy/state.js";

const EVENTS = ["begin set-up", "end set-up", "finish", "close"];

test.each([
  ["open", ["setting up", "open", "finishing", "closed"]],
  ["setting up", ["setting up", "open", "finishing", "closed"]],
  ["finishing", ["finishing", "finishing", "finishing", "closed"]],
  ["closed", ["closed", "closed", "closed", "closed"]],
])("each event takes a connection that is %s to one state", (state, expected) => {
  expect(EVENTS.map((event) => nextState(state, event))).toEqual(expected);
});

const QUIET = { state: "open", usage: undefined, silentMs: 0, idleTimeoutMs: 60_000, draining: false };
const IDLE = { silentMs: 60_001 };

test.each([
  ["a new connection", {}, "wait"],
  ["a silent one with nothing relayed", IDLE, "finish as idle"],
  ["a silent one with no idle limit", { ...IDLE, idleTimeoutMs: 0 }, "wait"],
  ["a silent relay", { ...IDLE, usage: "busy" }, "expire activity"],
  ["a silent set-up", { ...IDLE, state: "setting up" }, "wait"],
  ["a set-up past its deadline", { state: "setting up", pastDeadline: true }, "expire deadline"],
  ["a held request, however late", { ...IDLE, held: true, pastDeadline: true }, "restart idle time"],
  ["a finished one that lingers", { state: "finishing", flushed: true, silentMs: 29_000 }, "wait"],
  ["a finished one that has lingered", { state: "finishing", flushed: true, silentMs: 31_000 }, "close"],
  ["a finished one that still has bytes to read", { state: "finishing", silentMs: 31_000 }, "wait"],
  ["a finished one that never reads them", { ...IDLE, state: "finishing" }, "close"],
  ["a spent one past a deadline", { usage: "spent", pastDeadline: true }, "wait"],
  ["a spent one at shutdown", { usage: "spent", flushed: true, draining: true, silentMs: 101 }, "close"],
  ["a busy one at shutdown", { usage: "busy", draining: true, silentMs: 5000 }, "wait"],
  ["a set-up at shutdown", { state: "setting up", draining: true, silentMs: 5000 }, "wait"],
  ["a kept-alive one at shutdown", { usage: "between requests", draining: true, silentMs: 1 }, "finish for shutdown"],
  ["a fresh one at shutdown", { usage: "unused", draining: true, silentMs: 900 }, "wait"],
  ["an unused one at shutdown", { draining: true, silentMs: 1100 }, "finish for shutdown"],
])("a tick finds %s", (_, facts, action) => expect(tickAction({ ...QUIET, ...facts })).toBe(action));

import { expect, test } from "vitest";
import { breakAction, idleAction, nextState, usageOf } from "../../../src/proxy/relay/state.js";

const failure = (code) => ({ code, message: "" });
const EVENTS = {
  client: { name: "client ended" },
  http: { name: "origin ended", failure: failure("origin_closed"), http: true },
  opaque: { name: "origin ended", failure: failure("origin_closed"), http: false },
  broke: { name: "origin broke", failure: failure("origin_reset") },
  stop: { name: "stop", failure: failure("proxy_shutdown") },
};

test.each([
  ["client", "half closed", "client_closed"],
  ["opaque", "half closed", "origin_closed"],
  ["http", "spent", "origin_closed"],
  ["broke", "half closed", "origin_reset"],
  ["stop", "stopped", "proxy_shutdown"],
  ["client http", "spent", "client_closed"],
  ["http client", "spent", "origin_closed"],
  ["client broke stop", "stopped", "client_closed"],
  ["http broke", "spent", "origin_closed"],
  ["stop client http", "stopped", "proxy_shutdown"],
])("after %s a relay is %s and blames %s", (script, name, code) => {
  const state = script.split(" ").reduce((before, event) => nextState(before, EVENTS[event]), { name: "open" });
  expect(state).toMatchObject({ name, blame: { code } });
});

test.each([
  ["open", true, 0, 0, "unused"],
  ["open", true, 1, 0, "busy"],
  ["open", true, 0, 3, "between requests"],
  ["half closed", false, 0, 3, "busy"],
  ["spent", true, 1, 0, "spent"],
])("a relay that is %s, following %s, with %i open and %i done is %s", (name, following, pending, done, usage) => {
  expect(usageOf({ name }, { following, pending }, done)).toBe(usage);
});

test.each([
  [{ waitingFor: "answer" }, "answer for the origin"],
  [{ waitingFor: "answer", state: "half closed" }, "blame origin"],
  [{ waitingFor: "nothing" }, "finish"],
  [{ waitingFor: "nothing", following: false }, "blame origin"],
  [{ waitingFor: "origin" }, "blame origin"],
  [{ waitingFor: "origin", clientStalled: true }, "blame client"],
  [{ waitingFor: "client" }, "blame client"],
  [{ waitingFor: "client", originStalled: true }, "blame origin"],
])("silence with %o leads to: %s", (facts, action) => {
  expect(idleAction({ state: "open", following: true, ...facts })).toBe(action);
});

test.each([
  ["origin_tls", { usage: "unused" }, "use a stand-in"],
  ["origin_tls", { sent: true, waitingFor: "answer" }, "answer for the origin"],
  ["origin_tls", { sent: true, waitingFor: "client" }, "reset"],
  ["origin_tls", { sent: true, received: true, waitingFor: "answer" }, "reset"],
  ["origin_reset", { sent: true, waitingFor: "answer" }, "reset"],
  ["origin_reset", { usage: "unused" }, "end"],
  ["origin_reset", { sent: true, received: true, usage: "between requests" }, "end"],
])("%s with %o leads to: %s", (code, facts, action) => {
  expect(breakAction({ failure: failure(code), usage: "busy", waitingFor: "nothing", ...facts })).toBe(action);
});

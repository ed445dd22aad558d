import { expect, test } from "vitest";
import { Acceptances } from "../../../src/proxy/intercept/acceptance.js";

// Each `shown` is a connection. A reaction is that of the oldest one that has not reacted.
test.each([
  ["an alert", "shown alert", 1, 0],
  ["a close right after the handshake", "shown dropped", 1, 0],
  ["two such closes", "shown shown dropped dropped", 2, 0],
  ["a later close", "shown unknown", 0, 0],
  ["a spare dropped after another was used", "shown shown used dropped", 0, 0],
  ["a spare dropped before another was used", "shown shown dropped used", 0, 0],
  ["a drop whose sibling has yet to react", "shown shown dropped", 0, 0],
  ["an alert from a program that has accepted before", "shown used shown alert", 1, 0],
  ["a use by a sibling of one that was rejected", "shown shown alert used", 1, 0],
  ["handshakes left after another connection was used", "shown used shown left shown left", 0, 0],
  ["handshakes left before any connection was opened and used", "shown shown left left shown used", 0, 0],
  ["a handshake left by a client that does nothing else", "shown left", 0, 1],
  ["a retry that is left too", "shown left shown left", 2, 2],
  ["such a retry while a sibling has yet to react", "shown shown left shown unknown shown left", 2, 2],
  ["a retry that can be passed through", "shown left avoided avoided", 1, 1],
  ["such a retry before a sibling is used", "shown shown left avoided used", 0, 0],
  ["a spare of a program that was mended", "shown alert shown used shown left", 1, 0],
])("%s", (_, script, rejected, failed) => {
  const acceptances = new Acceptances(true);
  const acceptance = acceptances.of("client", "origin");
  const seen = { rejected: 0, failed: 0 };
  const listener = { rejected: (count) => (seen.rejected += count), failed: (count) => (seen.failed += count) };
  const waiting = [];
  for (const step of script.split(" ")) {
    if (step === "shown") waiting.push(acceptance.shown(listener));
    else if (step === "avoided") expect(acceptance.avoidsCertificate()).toBe(true);
    else waiting.shift()(step);
  }
  acceptances.clear();
  expect({ ...seen, rejects: acceptance.rejects }).toEqual({ rejected, failed, rejects: rejected > 0 });
});

import { expect, test } from "vitest";
import { Acceptance } from "../../../src/proxy/intercept/obstacles.js";
import { distrustReason } from "../../../src/proxy/origin/tls-failure.js";

test.each([
  ["an alert", "shown alert", true, 1],
  ["a close right after the handshake", "shown dropped", true, 1],
  ["two such closes", "shown shown dropped dropped", true, 2],
  ["a later close", "shown unknown", false, 0],
  ["a spare dropped after another was used", "shown shown used dropped", false, 0],
  ["a spare dropped before another was used", "shown shown dropped used", false, 0],
  ["a drop whose sibling has yet to react", "shown shown dropped", true, 0],
  ["an alert from a program that has accepted before", "shown used shown alert", true, 1],
  ["a use by a sibling of one that was rejected", "shown shown alert used", true, 1],
])("%s", (_, script, rejects, reported) => {
  const acceptance = new Acceptance();
  const counts = script
    .split(" ")
    .map((step) => (step === "shown" ? (acceptance.shown(), 0) : acceptance.reacted(step)));
  expect([acceptance.rejects, counts.reduce((sum, count) => sum + count)]).toEqual([rejects, reported]);
});

test.each([
  ["ERR_TLS_CERT_ALTNAME_INVALID", true, true, "wrong_name"],
  ["CERT_HAS_EXPIRED", true, true, "expired"],
  ["CERT_NOT_YET_VALID", false, false, "expired"],
  ["UNABLE_TO_GET_ISSUER_CERT_LOCALLY", true, true, "missing_intermediate"],
  ["UNABLE_TO_VERIFY_LEAF_SIGNATURE", true, false, "unknown_issuer"],
  ["UNABLE_TO_GET_ISSUER_CERT_LOCALLY", false, true, "untrusted"],
  ["DEPTH_ZERO_SELF_SIGNED_CERT", true, false, "untrusted"],
])("%s, alone: %s, with an issuer's URL: %s, is %s", (code, alone, namesIssuerUrl, reason) => {
  expect(distrustReason(code, { alone, namesIssuerUrl })).toBe(reason);
});

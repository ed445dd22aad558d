import { createPublicKey } from "node:crypto";
import { expect, onTestFinished, test, vi } from "vitest";
import { withPolicyKeys } from "../../src/ca/attested.js";
import { createAuthority, issueIntermediate } from "../../src/ca/create.js";
import { generateKey, keyToPem } from "../../src/ca/keys.js";
import { DAY_MS, subjectNamed } from "../../src/ca/x509/certificate.js";
import { startService } from "../../src/service/service.js";
import { settingsFrom } from "../../src/settings/settings.js";
import { captureLog } from "../support/captured-log.js";

/** A CA that a proxy without a policy key refuses. */
function attestedAuthority() {
  const [root, key] = [createAuthority(), generateKey("ec")];
  const request = { subject: withPolicyKeys(subjectNamed("fleet"), ["fingerprint"]), publicKey: createPublicKey(key) };
  const chain = issueIntermediate(root, request, { validForMs: 365 * DAY_MS, permit: [] });
  return { ...root, certFile: "new.pem", chainPem: chain.map(({ x509 }) => x509.toString()), keyPem: keyToPem(key) };
}

test("the reminder of a CA's expiry follows the CA in force, and ends with the proxy", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => vi.useRealTimers());
  const records = await captureLog();
  const authority = { ...createAuthority({ validForMs: 10 * DAY_MS }), certFile: "old.pem" };
  const service = await startService(settingsFrom({ port: 0, logFormat: "none" }), { authority });
  onTestFinished(() => service.stop());

  await service.reload(async () => attestedAuthority());
  vi.advanceTimersByTime(3_600_000);
  expect(records.map(({ message }) => message)).toEqual([
    expect.stringContaining("keeping the old CA"),
    expect.stringMatching(/old\.pem expires on/),
  ]);

  await service.stop();
  expect(vi.getTimerCount()).toBe(0);
});

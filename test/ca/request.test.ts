import { createPrivateKey } from "node:crypto";
import { expect, test } from "vitest";
import { createAuthority, issueIntermediate } from "../../src/ca/create.js";
import { generateKey, keyToPem } from "../../src/ca/keys.js";
import { Leaves } from "../../src/ca/leaves.js";
import { parseSubtrees } from "../../src/ca/x509/name-constraints.js";
import { createRequest, readRequest } from "../../src/ca/request.js";
import { describeWith, runProgram } from "../support/programs.js";
import { tempFile } from "../support/temp.js";
import { VERIFIERS } from "../support/verifiers.js";
import { DAY, ec, foreignCa, leafFor, load, openssl, opensslBytes, RSA, serveLeaves, verifyStrictly } from "./rig.js";

const root = createAuthority();
const KEY_TYPES = [
  ["P-256", ec("P-256")],
  ["P-384", ec("P-384")],
  ["RSA", RSA],
  ["RSA-PSS", ["-newkey", "rsa-pss"]],
  ["Ed25519", ["-newkey", "ed25519"]],
].map(([title, key]) => [title, foreignCa({ key })]);

const issue = (parent, request, { days = 7, permit } = {}) =>
  issueIntermediate(parent, readRequest(tempFile("request", request)), {
    validForMs: days * DAY,
    permit: permit ? [parseSubtrees(permit)] : [],
  });
const loadChain = (chain, keyPem) =>
  load({
    certFile: tempFile("chain.pem", chain.map(({ x509 }) => x509).join("")),
    keyFile: tempFile("key.pem", keyPem),
  });
const opensslRequest = (ca, ...more) =>
  opensslBytes("req", "-new", "-key", ca.keyFile, "-subj", "/CN=proxy 1", ...more);

function intermediate(parent, terms) {
  const key = generateKey("ec");
  return loadChain(issue(parent, createRequest(key), terms), keyToPem(key));
}

test.each(KEY_TYPES)("openssl verifies our request for a %s key", async (_, { key }) => {
  const input = createRequest(createPrivateKey(key), "proxy 1");
  const { stdout, stderr } = await runProgram("openssl", ["req", "-verify", "-noout", "-subject"], { input });
  expect(stdout + stderr).toMatch(/CN ?= ?proxy 1[^]*verify OK/);
});

test.each(KEY_TYPES)("openssl's request for a %s key yields a working intermediate", async (_, ca) => {
  const authority = loadChain(issue(root, opensslRequest(ca, "-outform", "DER")), ca.key);
  expect(authority.trustPem).toBe(root.trustPem);
  expect(verifyStrictly(await leafFor(new Leaves(authority), "a.test"), authority, "a.test")).toMatch(/OK/);
});

test("the issuer sets the terms, whatever the request asks for", () => {
  const wishes = ["-addext", "basicConstraints=CA:TRUE,pathlen:5", "-addext", "subjectAltName=DNS:wish.test"];
  const [issued] = issue(root, opensslRequest(foreignCa(), ...wishes), { days: 2 });
  const text = openssl("x509", "-noout", "-text", "-in", tempFile("issued.pem", `${issued.x509}`));
  expect(text).toMatch(/CA:TRUE, pathlen:0/);
  expect(text).not.toMatch(/wish/);
  expect((issued.notAfter - Date.now()) / DAY).toBeCloseTo(2, 2);
});

test("an intermediate ends no later than its root", () => {
  const [issued, parent] = issue(createAuthority({ validForMs: DAY }), createRequest(generateKey("ec")));
  expect(issued.notAfter).toBe(parent.notAfter);
});

test.each(KEY_TYPES)("a %s request that was changed after signing is refused", (_, ca) => {
  const changed = opensslRequest(ca, "-outform", "DER");
  changed.write("2", changed.indexOf("proxy 1") + 6);
  expect(() => issue(root, changed)).toThrow(/signature is wrong/);
});

test.each([
  ["signed over SHA-1", () => opensslRequest(foreignCa(), "-sha1"), /weaker than SHA-256/],
  ["with a short key", () => opensslRequest(foreignCa({ key: ["-newkey", "rsa:1024"] })), /only 1024 bits/],
  ["with no name", () => opensslRequest(foreignCa(), "-subj", "/"), /needs a name/],
  ["for the root's own key", () => createRequest(createPrivateKey(root.keyPem)), /own key/],
  ["that is a certificate", () => root.trustPem, /no certificate request/],
  ["that is cut short", () => createRequest(generateKey("ec")).slice(0, 200), /damaged/],
  ["with another in its file", () => createRequest(generateKey("ec")) + createRequest(generateKey("ec")), /several/],
])("a request %s is refused", (_, request, pattern) => expect(() => issue(root, request())).toThrow(pattern));

test("a request with the root's name is refused", () => {
  const request = createRequest(generateKey("ec"), "twin");
  expect(() => issue(createAuthority({ name: "twin" }), request)).toThrow(/differs from the CA's/);
});

test("an intermediate cannot issue another", () => {
  expect(() => intermediate(intermediate(root))).toThrow(/may not issue intermediate CAs/);
});

const limitedRoot = createAuthority({ permit: [parseSubtrees("a.test,127.0.0.0/24")] });

test.each(["b.test", "test", "127.0.0.0/16", "::1"])(
  "an intermediate may not reach beyond its root to %s",
  (permit) => {
    expect(() => intermediate(limitedRoot, { permit })).toThrow(/outside the constraints/);
  },
);

for (const [program, fetchAll] of Object.entries(VERIFIERS)) {
  describeWith([program], program, () => {
    test("trusts only the root, and holds an intermediate to the root's constraints and its own", async () => {
      const caFile = tempFile("root.pem", limitedRoot.trustPem);
      const hosts = ["a.test", "x.a.test", "b.test", "127.0.0.1", "127.0.1.1"];
      const accepted = {
        "": ["a.test", "x.a.test", "127.0.0.1"],
        "x.a.test": ["x.a.test"],
        "127.0.0.1": ["127.0.0.1"],
      };
      const visits = [];
      for (const permit of Object.keys(accepted)) {
        const port = await serveLeaves(new Leaves(intermediate(limitedRoot, { permit })));
        visits.push(...hosts.map((host) => ({ port, caFile, url: `https://${host}/`, permit, host })));
      }
      const answers = await fetchAll(visits);
      expect(visits.filter((_, index) => answers[index] === "hello")).toEqual(
        visits.filter(({ permit, host }) => accepted[permit].includes(host)),
      );
    });
  });
}

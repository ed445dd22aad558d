import { expect, test } from "vitest";
import { createAuthority } from "../../../src/ca/create.js";
import { Leaves } from "../../../src/ca/leaves.js";
import { parseSubtrees, subtreesText } from "../../../src/ca/x509/name-constraints.js";
import { describeWith } from "../../support/programs.js";
import { tempFile } from "../../support/temp.js";
import { VERIFIERS } from "../../support/verifiers.js";
import { foreignCa, leafFor, load, serveLeaves, verifyStrictly, withChain } from "../rig.js";

const HOSTS = ["a.test", "x.a.test", "y.x.a.test", "nota.test", "b.test", "127.0.0.1", "127.0.1.1", "::1"];
const NAMES = HOSTS.slice(0, 5);
const ADDRESSES = HOSTS.slice(5);
const UNDER_A = HOSTS.slice(0, 3);

const ours = (list) => createAuthority({ permit: [parseSubtrees(list)] });
const theirs = (rule, issuer) => foreignCa({ issuer, extensions: { nameConstraints: `critical,${rule}` } });
const root = theirs("permitted;DNS:a.test");

const CASES = [
  ["a domain", ours("a.test"), UNDER_A],
  ["a domain and a network", ours("b.test,127.0.0.0/24"), ["b.test", "127.0.0.1"]],
  ["only an address", ours("::1"), ["::1"]],
  ["a foreign domain", load(root), [...UNDER_A, ...ADDRESSES]],
  ["subdomains only", load(theirs("permitted;DNS:.A.Test")), ["x.a.test", "y.x.a.test", ...ADDRESSES]],
  ["an excluded domain", load(theirs("excluded;DNS:a.test")), ["nota.test", "b.test", ...ADDRESSES]],
  ["an excluded network", load(theirs("excluded;IP:127.0.0.0/255.255.255.0")), [...NAMES, "127.0.1.1", "::1"]],
  ["only e-mail addresses", load(theirs("permitted;email:a.test")), HOSTS],
  ["both levels", load(withChain(theirs("excluded;DNS:x.a.test", root), root)), ["a.test", ...ADDRESSES]],
];

test.each(CASES)("with a constraint on %s, the hosts permitted are those openssl accepts", async (_, ca, expected) => {
  const leaves = new Leaves(ca);
  expect(HOSTS.filter((host) => leaves.permits(host))).toEqual(expected);
  for (const host of HOSTS) {
    const leaf = await leafFor(leaves, host);
    if (expected.includes(host)) expect(verifyStrictly(leaf, ca, host)).toMatch(/OK/);
    else expect(() => verifyStrictly(leaf, ca, host)).toThrow(/subtree violation/);
  }
});

describeWith(["go"], "Go", () => {
  test("accepts exactly the hosts that are permitted", async () => {
    const visits = [];
    for (const [title, ca, expected] of CASES) {
      const [port, caFile] = [await serveLeaves(new Leaves(ca)), tempFile("root.pem", ca.trustPem)];
      for (const host of HOSTS) {
        const url = `https://${host.includes(":") ? `[${host}]` : host}/`;
        visits.push({ port, caFile, url, title, accepted: expected.includes(host) });
      }
    }
    const answers = await VERIFIERS.go(visits);
    expect(visits.map((visit, index) => ({ ...visit, accepted: answers[index] === "hello" }))).toEqual(visits);
  });
});

describeWith(["java"], "a JVM", () => {
  test("accepts a limited root's leaves, but does not enforce that root's constraints", async () => {
    const ca = ours("a.test");
    const [port, caFile] = [await serveLeaves(new Leaves(ca)), tempFile("root.pem", ca.trustPem)];
    const [inside, outside] = await VERIFIERS.java(
      ["a", "b"].map((name) => ({ port, caFile, url: `https://${name}.test/` })),
    );
    expect([inside, outside]).toEqual(["hello", "hello"]);
  });
});

test("a final dot makes no difference", () => {
  const leaves = new Leaves(ours("a.test"));
  expect([leaves.permits("x.a.test."), leaves.permits("b.test.")]).toEqual([true, false]);
});

test.each([
  ["AmazonAWS.com., *.a.test .b.test", "amazonaws.com, a.test, b.test"],
  ["bücher.test", "xn--bcher-kva.test"],
  ["10.1.2.3/8,192.0.2.1,172.31.0.0/12", "10.0.0.0/8, 192.0.2.1/32, 172.16.0.0/12"],
  ["[::1],2001:db8::1/33,::/0", "::1/128, 2001:db8::/33, ::/0"],
])("the list %j is read as %j", (list, text) => expect(subtreesText(parseSubtrees(list))).toBe(text));

test.each([
  ",",
  "*",
  "a..test",
  "a.*.test",
  "https://a.test",
  "a.test:443",
  "a.test/x",
  "10.0.0.0/33",
  "10.1",
  "::/129",
])("the list %j is refused", (list) => expect(() => parseSubtrees(list)).toThrow(/^expected /));

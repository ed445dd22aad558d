import { expect, test } from "vitest";
import { parsePolicy } from "../../src/access/policy-file.js";
import { loadAccess, loadPolicy } from "../../src/access/rules.js";
import { authFile, policyFile, SAVED_FORMS } from "../support/fixtures/access.js";
import { tempFile } from "../support/temp.js";

const meaning = (rules) => rules.map(({ line: _line, text: _text, ...rule }) => rule);
const ruleOf = (line) => meaning(parsePolicy(`${line}\ndefault deny`, "policy").rules)[0];

test("case, spacing, comments and the order of conditions do not matter", () => {
  expect(ruleOf('ALLOW\tA.test , b.test From = 10.0.0.0/8 USER="al", bo\u00a0Port=1-2, 3  # why, "and" how=')).toEqual(
    ruleOf("allow a.test,b.test port=1-2,3 user=al,bo from=10.0.0.0/8"),
  );
});

test("a rule with conditions may leave out its hosts", () => {
  expect(ruleOf("deny port=25")).toEqual(ruleOf("deny * port=25"));
});

test("a quoted user name may hold anything but a quote", () => {
  expect([...ruleOf('deny user="a b, #c=*",zoë@example.com').users]).toEqual(["a b, #c=*", "zoë@example.com"]);
});

test.each(Object.entries(SAVED_FORMS))("a policy saved with %s has the same rules", (_, save) => {
  const text = "# ours\nallow bücher.test user=zoë\ndeny 10.0.0.0/8\ndefault allow\n";
  const { rules } = loadPolicy({ policyFile: tempFile("policy", save(text)) });
  expect(meaning(rules)).toEqual(meaning(parsePolicy(text, "policy").rules));
  expect(rules).toHaveLength(2);
});

test.each([
  ["permit a.test", "start with allow, deny or default"],
  ["allow", "* is every host"],
  ["deny all", "write * for every host"],
  ["allow a.test b.test", 'with commas inside each list, not "b.test"'],
  ["allow a.test user alice", 'not "user"'],
  ["allow port=443 a.test", 'not "a.test"'],
  ["allow a.test ports=443", 'not "ports="'],
  ["allow a.test port=1 port=2", "port= appears twice"],
  ["allow a.test:1 port=2", "both HOST:PORT and port="],
  ["allow a.test,", "a value is missing among the hosts"],
  ["allow a.test user= port=443", "a value is missing in user="],
  ["allow a.test user=al, port=443", "a value is missing in user="],
  ["allow a.test port=0", "a port from 1 to 65535"],
  ["allow a.test port=9-8", "a port from 1 to 65535"],
  ["allow a.test port=https", "a port from 1 to 65535"],
  ["allow a.test from=office.test", "an IP address or a network"],
  ["allow a.test from=10.1.2.3/2", "bits set past its prefix length"],
  ["allow [fd00::1]/8:443", "bits set past its prefix length"],
  ["deny 010.0.0.1", 'not "010.0.0.1"'],
  ["deny s3.*.amazonaws.com", 'not "s3.*.amazonaws.com"'],
  ["deny https://al:secret@a.test/", 'not "a.test/"'],
  ["deny user=*", "leave user= out"],
  ["deny user=!al", "a user name"],
  ["deny user=“al”", "a user name"],
  ["deny user=al#left", "a user name"],
  ['deny user=""', "a user name"],
  ['deny user="al', "a quote is not closed"],
  ["deny user=zo\uFFFD", "save the file as UTF-8"],
  ["# note\u2028deny a.test", "control character"],
  ["default allow", "line 1 already sets the default"],
  [`deny ${"a,".repeat(40_000)}a`, "split it"],
])("a faulty line is refused by file and number (%#)", (line, cause) => {
  const parse = () => parsePolicy(`default deny\n\n${line}\n`, "/etc/policy");
  expect(parse).toThrow(/^\/etc\/policy:3: [^\n]+$/);
  expect(parse).toThrow(cause);
});

test("a policy must state its default", () => {
  for (const text of ["", "deny a.test\n"]) expect(() => parsePolicy(text, "p")).toThrow(/^p: .*"default deny"/);
  expect(() => parsePolicy("default deny a.test", "p")).toThrow('p:1: expected "default allow" or "default deny"');
});

test("rules and values are bounded", () => {
  expect(parsePolicy(`${"deny a\n".repeat(10_000)}default deny`, "p").rules).toHaveLength(10_000);
  expect(() => parsePolicy("deny a\n".repeat(10_001), "p")).toThrow("p:10001: a policy holds at most");
  expect(() => parsePolicy(`deny user=${"a,".repeat(19_999)}a\n`.repeat(6), "p")).toThrow(
    "p:6: a policy holds at most",
  );
});

test("rules about users need an auth file", () => {
  const file = policyFile("deny a.test", "deny user=al", "default allow");
  expect(() => loadAccess({ policyFile: file })).toThrow(`${file}:2: user= needs -auth_file`);
  const rules = loadAccess({ policyFile: file, authFile: authFile({ al: "x" }), policyReportOnly: false });
  expect(JSON.parse(JSON.stringify(rules))).toEqual(rules);
});

test.each([
  [{ policy: "allow", policyFile: "p" }, "-policy=allow conflicts with -policy_file"],
  [{ policy: "allow", policyKey: "k" }, "-policy=allow conflicts with -policy_key"],
  [{ policyKey: "k" }, "-policy_key needs -policy_file"],
  [{ policyFile: "/no/such" }, "cannot read the policy file /no/such"],
])("the options %j are refused", (options, cause) => {
  expect(() => loadAccess(options)).toThrow(cause);
});

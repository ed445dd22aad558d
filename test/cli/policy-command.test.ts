import dns from "node:dns/promises";
import fs from "node:fs";
import path from "node:path";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { UsageError } from "../../src/settings/parse.js";
import { execute } from "../../src/cli/commands.js";
import { authFile, policyFile } from "../support/fixtures/access.js";
import { tempDir, tempFile } from "../support/temp.js";

const main = (argv) => execute(["policy", ...argv]);
const POLICY = ["deny 10.0.0.0/8", "allow *.a.test port=443", "allow b.test user=al", "default deny"];
const flag = `-policy_file=${policyFile(...POLICY)}`;

beforeEach(() => void vi.spyOn(dns, "lookup").mockRejectedValue(new Error("not found")));
afterEach(() => vi.restoreAllMocks());

async function policy(...argv) {
  const write = vi.spyOn(process.stdout, "write").mockClear().mockReturnValue(true);
  const code = await main(argv);
  return [code, write.mock.calls.join("").trimEnd()];
}

test.each([
  ["X.a.test. -ip=192.0.2.1", 0, "allow x.a.test:443 at 192.0.2.1 by policy:2: allow *.a.test port=443"],
  ["x.a.test -ip=0xa.1", 3, "deny x.a.test:443 at 10.0.0.1 by policy:1: deny 10.0.0.0/8"],
  ["http://al:secret@x.a.test/p?q", 3, "deny x.a.test:80 by policy:4: default deny"],
  ["[::ffff:10.0.0.1]:22", 3, "deny 10.0.0.1:22 by policy:1: deny 10.0.0.0/8"],
  ["fd00::1", 3, "deny [fd00::1]:443 by policy:4: default deny"],
  ["b.test:22 -user=al -name_only", 0, "allow b.test:22 by policy:3: allow b.test user=al"],
  ["x.a.test -sni=c.test -name_only", 3, /default deny \(for the TLS server name c\.test\)$/],
  ["c.test -policy_report_only -name_only", 0, "report c.test:443 by policy:4: default deny"],
  ["x.a.test -ip=127.0.0.1 -client=192.0.2.1", 3, /^deny .* by built-in rule: /],
])("check %s exits %d", async (args, code, output) => {
  const line = typeof output === "string" ? output : expect.stringMatching(output);
  expect(await policy("check", flag, ...args.split(" "))).toEqual([code, line]);
  expect(dns.lookup).not.toHaveBeenCalled();
});

test("check tests each address of a name, and passes if one does", async () => {
  dns.lookup.mockResolvedValue([{ address: "10.0.0.1" }, { address: "192.0.2.1" }]);
  expect(await policy("check", flag, "x.a.test")).toEqual([
    0,
    expect.stringMatching(/^deny .* at 10\.0\.0\.1 .*\nallow .* at 192\.0\.2\.1 /),
  ]);
});

test("check says so when it could check only the name", async () => {
  const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
  expect(await policy("check", flag, "x.a.test")).toEqual([0, expect.stringMatching(/^allow x\.a\.test:443 by /)]);
  expect(stderr.mock.calls.join("")).toContain("only its name is checked");
});

test("check quotes a rule with its accents", async () => {
  const file = tempFile("règles", "deny a.test user=josé\nallow bücher.test\ndefault deny\n");
  const check = (...args) => policy("check", `-policy_file=${file}`, "-name_only", ...args);
  expect(await check("-user=josé", "a.test")).toEqual([3, "deny a.test:443 by règles:1: deny a.test user=josé"]);
  expect(await check("bücher.test\r")).toEqual([0, expect.stringMatching(/by règles:2: allow bücher\.test$/)]);
});

test("check denies a user who is not in the auth file", async () => {
  const args = ["check", flag, `-auth_file=${authFile({ al: "x" })}`, "-name_only", "x.a.test"];
  expect(await policy(...args, "-user=bo")).toEqual([3, expect.stringContaining("only users in")]);
  expect((await policy(...args, "-user=al"))[0]).toBe(0);
});

test("a wrong command line is a usage error", async () => {
  const wrong = [[], ["frob"], ["check"], ["check", "a b"], ["check", "a:0"], ["check", "a", "b"], ["keygen"]];
  wrong.push(["sign", "policy"], ["check", "-ip=a.test", "a"], ["check", policyFile(...POLICY)]);
  for (const argv of wrong) await expect(main(argv), argv.join(" ")).rejects.toThrow(UsageError);
});

test("keygen writes a private key for its owner alone, and overwrites neither file", async () => {
  const key = path.join(tempDir(), "key");
  await policy("keygen", key);
  expect(fs.statSync(key).mode & 0o777).toBe(0o600);
  const before = [key, `${key}.pub`].map((file) => fs.readFileSync(file, "utf8"));
  await expect(main(["keygen", key])).rejects.toThrow("is not overwritten");
  expect(fs.readFileSync(key, "utf8")).toBe(before[0]);

  fs.rmSync(key);
  await expect(main(["keygen", key])).rejects.toThrow("is not overwritten");
  expect(fs.readdirSync(path.dirname(key))).toEqual(["key.pub"]);
  expect(fs.readFileSync(`${key}.pub`, "utf8")).toBe(before[1]);
});

test("sign makes a policy pass -policy_key, keeping its text, its mode and a link to it", async () => {
  const [key, link] = ["key", "link"].map((name) => path.join(tempDir(), name));
  const file = policyFile(...POLICY);
  fs.chmodSync(file, 0o664);
  fs.symlinkSync(file, link);
  await policy("keygen", key);
  const check = () => policy("check", `-policy_file=${file}`, `-policy_key=${key}.pub`);
  await expect(check()).rejects.toThrow("not signed");

  await policy("sign", `-signing_key=${key}`, link);
  expect(await check()).toEqual([0, `${file} is valid and signed`]);
  expect(fs.readFileSync(file, "utf8").split("\n").slice(0, 4)).toEqual(POLICY);
  expect(fs.statSync(file).mode & 0o777).toBe(0o664);
});

test("sign leaves a faulty policy as it is", async () => {
  const key = path.join(tempDir(), "key");
  const file = policyFile("allow", "default deny");
  await policy("keygen", key);
  await expect(main(["sign", `-signing_key=${key}`, file])).rejects.toThrow(`${file}:1: `);
  expect(fs.readFileSync(file, "utf8")).toBe("allow\ndefault deny\n");
});

test.each([[[]], [["# no machine is left", "", "expires 2099-01-01T00:00:00Z"]]])(
  "sign does not take the empty file %j for a policy",
  async (lines) => {
    const signing = main(["sign", "-signing_key=unread", policyFile(...lines)]);
    await expect(signing).rejects.toThrow(/is empty; a machine list needs .*ca machine/);
  },
);

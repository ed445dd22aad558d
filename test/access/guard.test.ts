// The guard does no I/O: nothing here dials any of these addresses.
import { describe, expect, test } from "vitest";
import { canonicalHost } from "../../src/net/address.js";
import { Guard } from "../../src/access/guard.js";

const PUBLIC = "203.0.113.7";
const REMOTE = { clientAddress: "192.0.2.1" };

const guardOf = (lines, reportOnly = false) =>
  new Guard({ policy: Array.isArray(lines) ? { file: "/etc/p", text: lines.join("\n") } : lines, reportOnly });
const visit = (host, more) => ({ clientAddress: "127.0.0.1", host: canonicalHost(host), port: 443, ...more });
/** The rule that refuses, or "allowed". */
const check = (lines, host, address, more) => guardOf(lines).check(visit(host, more), address)?.rule ?? "allowed";

describe("a policy", () => {
  test("may allow or deny everything", () => {
    expect(check("allow", "a.test", PUBLIC, REMOTE)).toBe("allowed");
    expect(guardOf("deny").checkName(visit("a.test"))).toEqual({ rule: "-policy=deny", enforced: true });
  });

  test("follows the first rule that matches, and then its default", () => {
    const lines = ["allow ok.a.test", "deny  *.a.test  # not ours", "allow .test", "default deny"];
    expect(check(lines, "ok.a.test", PUBLIC)).toBe("allowed");
    expect(check(lines, "Y.X.A.test.", PUBLIC)).toBe("p:2: deny *.a.test");
    expect(check(lines, "a.test", PUBLIC)).toBe("allowed");
    expect(check(lines, "a.example", PUBLIC)).toBe("p:4: default deny");
  });

  test.each([
    [{}, true],
    [{ port: 8999, user: "bo", clientAddress: "fd00::1%eth0" }, true],
    [{ clientAddress: "::ffff:10.0.0.1" }, true],
    [{ port: 9000 }, false],
    [{ user: "Al" }, false],
    [{ user: undefined }, false],
    [{ clientAddress: "11.0.0.1" }, false],
    [{ clientAddress: "unknown" }, false],
  ])("needs all of a rule's conditions to hold: %j", (change, allowed) => {
    const lines = ["allow a.test port=443,8000-8999 user=al,bo from=10.0.0.0/8,fd00::/8", "default deny"];
    expect(check(lines, "a.test", PUBLIC, { user: "al", clientAddress: "10.0.0.1", ...change }) === "allowed").toBe(
      allowed,
    );
  });

  test.each([[["default deny"]], [["deny *", "default allow"]]])("lets an allowed name have an address: %j", (rest) => {
    expect(check(["allow *.amazonaws.com", ...rest], "s3.amazonaws.com", PUBLIC)).toBe("allowed");
    expect(check(["allow *.amazonaws.com", ...rest], PUBLIC, PUBLIC)).toMatch(/^p:2: /);
  });

  test("lets no allowed name lead to a denied address, nor the reverse, whatever the order", () => {
    expect(check(["allow a.test", "deny 10.0.0.0/8", "default deny"], "a.test", "10.0.0.1")).toMatch(/^p:2: /);
    expect(check(["allow 10.0.0.0/8", "deny a.test", "default deny"], "a.test", "10.0.0.1")).toMatch(/^p:2: /);
    expect(check(["allow a.test", "deny *", "deny 10.0.0.0/8", "default deny"], "a.test", "10.0.0.1")).toMatch(/^p:3/);
  });

  test("makes exceptions to a denied network by address or by *", () => {
    const lines = ["allow 10.1.0.0/16", "allow * user=root", "deny 10.0.0.0/8", "default allow"];
    expect(check(lines, "a.test", "10.1.0.1")).toBe("allowed");
    expect(check(lines, "a.test", "10.2.0.1", { user: "root" })).toBe("allowed");
    expect(check(lines, "a.test", "10.2.0.1")).toBe("p:3: deny 10.0.0.0/8");
  });

  test.each(
    [
      ["10.0.0.1", "167772161", "012.0.0.1", "0xa.1", "10.1", "::ffff:10.0.0.1", "::ffff:a00:1%1", "::10.0.0.1"],
      ["::ffff:0:10.0.0.1", "64:ff9b::10.0.0.1", "64:ff9b:1::a00:1", "2002:a00:1::1", "0", "::", "0:0::1"],
    ].flat(),
  )("denies %s as the address that it reaches", (spelling) => {
    const lines = ["deny 10.0.0.0/8, 127.0.0.0/8, ::1", "default allow"];
    expect(guardOf(lines).checkName(visit(spelling))?.rule).toMatch(/^p:1: /);
    expect(check(lines, "a.test", spelling)).toMatch(/^p:1: /);
  });

  test("does not allow an IPv6 address for the IPv4 one inside it", () => {
    expect(check(["allow 10.0.0.0/8", "default deny"], "a.test", "2002:a00:1::1")).toBe("p:2: default deny");
  });

  test("judges the SNI as if it were the target", () => {
    const lines = ["deny secret.a.test", "allow *.a.test, 10.0.0.1", "default deny"];
    expect(check(lines, "x.a.test", PUBLIC, { sni: "y.a.test" })).toBe("allowed");
    expect(check(lines, "x.a.test", PUBLIC, { sni: "b.test" })).toBe(
      "p:3: default deny (for the TLS server name b.test)",
    );
    expect(check(lines, "b.test", PUBLIC, { sni: "y.a.test" })).toBe("p:3: default deny");
    expect(check(lines, "10.0.0.1", "10.0.0.1", { sni: "b.test" })).toBe("allowed");
    expect(check(lines, "10.0.0.1", "10.0.0.1", { sni: "secret.a.test" })).toMatch(/^p:1: /);
  });

  test.each(["b.test:443", "x y.b.test", "b.test..", "b.test\0"])(
    "refuses the SNI %j, which it cannot check",
    (sni) => {
      expect(check(["deny .b.test", "default allow"], "a.test", PUBLIC, { sni })).toMatch(/not a host name/);
      expect(check("allow", "a.test", PUBLIC, { ...REMOTE, sni })).toBe("allowed");
    },
  );

  test("refuses before DNS only what no address could save", () => {
    const guard = guardOf(["allow 10.0.0.0/8 port=443", "deny secret.test", "default deny"]);
    expect(guard.checkName(visit("a.test"))).toBeUndefined();
    expect(guard.checkName(visit("a.test", { port: 80 }))?.rule).toBe("p:3: default deny");
    expect(guard.checkName(visit("secret.test"))?.rule).toBe("p:2: deny secret.test");
  });

  test("judges names and literal addresses behind a parent proxy", () => {
    const lines = ["allow a.test, 10.0.0.0/8", "default deny"];
    expect(["a.test", "10.0.0.1", "b.test"].map((host) => check(lines, host, undefined))).toEqual([
      "allowed",
      "allowed",
      "p:2: default deny",
    ]);
  });

  test("in report-only mode names the rule without enforcing it", () => {
    expect(guardOf("deny", true).check(visit("a.test"), PUBLIC)).toEqual({ rule: "-policy=deny", enforced: false });
  });

  test("names a rule in one short line, with its accents", () => {
    const rule = check([`deny\tbücher.test,${"a.test,".repeat(99)}b.test`, "default deny"], "b.test", PUBLIC);
    expect(rule).toMatch(/^p:1: deny bücher\.test,[ -~]{100,160}\.\.\.$/);
  });

  test("refuses an address that it cannot read", () => {
    expect(check(["deny 10.0.0.0/8", "default allow"], "a.test", "a.test")).toMatch(/not an IP address/);
  });
});

describe("the built-in rule", () => {
  const RESERVED = [
    ["127.0.0.1", "127.255.0.9", "0x7f.1", "::1", "::ffff:127.0.0.1", "::127.0.0.1", "0.0.0.0", "0.1.2.3", "::"],
    ["169.254.169.254", "2852039166", "64:ff9b::169.254.169.254", "2002:a9fe:a9fe::", "fe80::1%eth0", "febf::1"],
    ["fd00:ec2::254", "FD00:EC2:0::23", "fd20:ce::254", "100.100.100.200", "168.63.129.16"],
  ].flat();
  const broad = ["allow *", "allow a.test, 0.0.0.0/0, ::/0, 169.0.0.0/8, fd00::/8", "default allow"];

  test.each(RESERVED)("keeps remote clients from %s under any broad policy", (address) => {
    const refusal = { rule: expect.stringMatching(/^built-in rule: /), enforced: true };
    for (const guard of [guardOf("allow"), guardOf(broad), guardOf("deny", true)]) {
      expect(guard.check(visit("a.test", REMOTE), address)).toEqual(refusal);
      expect(guard.checkName(visit(address, REMOTE))).toEqual(refusal);
    }
    expect(check("allow", "a.test", address, { clientAddress: "::ffff:127.0.0.1" })).toBe("allowed");
  });

  test.each(["10.0.0.1", "128.0.0.0", "169.255.0.0", "fd00::1", "fec0::1", "64:ff9b::203.0.113.7"])(
    "leaves %s alone",
    (address) => {
      expect(check("allow", "a.test", address, REMOTE)).toBe("allowed");
    },
  );

  test("takes a client of unknown address for a remote one", () => {
    expect(check("allow", "a.test", "127.0.0.1", { clientAddress: "" })).toMatch(/^built-in/);
  });

  test("is lifted by a rule that names the address, as far as that rule goes", () => {
    const lines = ["allow *", "allow 127.0.0.1:443, fe80::/10 user=al", "default deny"];
    const al = { ...REMOTE, user: "al" };
    expect(check(lines, "localhost", "127.0.0.1", al)).toBe("allowed");
    expect(check(lines, "a.test", "fe80::1", al)).toBe("allowed");
    expect(check(lines, "a.test", "127.0.0.2", al)).toMatch(/^built-in/);
    expect(check(lines, "a.test", "127.0.0.1", { ...al, port: 22 })).toMatch(/^built-in/);
    expect(check(lines, "a.test", "127.0.0.1", REMOTE)).toMatch(/^built-in/);
  });

  test("is not lifted by a name, nor for a client that an earlier rule denies", () => {
    expect(check(["allow localhost", "default deny"], "localhost", "127.0.0.1", REMOTE)).toMatch(/^built-in/);
    const guard = guardOf(["deny * user=bo", "allow 127.0.0.1", "default deny"], true);
    expect(guard.check(visit("127.0.0.1", { ...REMOTE, user: "bo" }), "127.0.0.1")?.enforced).toBe(true);
  });

  test.each(["localhost", "a.localhost", "metadata.google.internal"])("knows %s behind a parent proxy", (name) => {
    expect(check("allow", name, undefined, REMOTE)).toMatch(/^built-in/);
  });
});

import net from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { canonicalHost } from "../../src/net/address.js";
import { Guard } from "../../src/access/guard.js";
import { parseHostPatterns } from "../../src/net/host-pattern.js";
import { parsePolicy } from "../../src/access/policy-file.js";
import { UserError } from "../../src/user-error.js";
import { propertyOptions } from "../support/property.js";

const joined = (pieces, maxLength) => fc.array(fc.constantFrom(...pieces), { maxLength }).map((each) => each.join(""));

test("every spelling of an address is read as the URL standard reads it", () => {
  const property = fc.property(fc.ipV4Extended(), (text) => {
    expect(canonicalHost(text)).toBe(new URL(`http://${text}`).hostname);
  });
  fc.assert(property, propertyOptions(500));
});

test("a canonical host is its own canonical form, and plain ASCII", () => {
  const hostLike = joined([..."01a.:[]%_-Ü。１\u00ad/ ", "::", "0x", "ffff:", "1.2.3.4", "xn--"], 8);
  const property = fc.property(fc.oneof(hostLike, fc.ipV6(), fc.string({ unit: "binary" })), (text) => {
    const host = canonicalHost(text);
    if (host === undefined) return;
    expect(host).toMatch(/^[a-z\d_.:-]+$/);
    expect(canonicalHost(host)).toBe(host);
  });
  fc.assert(property, propertyOptions(2000));
});

test("networks hold the same addresses as those of Node's BlockList", () => {
  const groups = fc.array(fc.constantFrom("0", "1", "8000", "fffe"), { minLength: 8, maxLength: 8 });
  const address = groups.map((each) => each.join(":"));
  const property = fc.property(address, fc.nat(128), address, (base, length, other) => {
    const list = new net.BlockList();
    list.addSubnet(base, length, "ipv6");
    const matches = parseHostPatterns(`${base}/${length}`);
    for (const each of [other, base.slice(0, base.lastIndexOf(":")) + ":7"]) {
      expect(matches(canonicalHost(each), 1)).toBe(list.check(each, "ipv6"));
    }
  });
  fc.assert(property, propertyOptions(300));
});

test("any text is a policy or a one-line error", () => {
  const pieces = ["allow ", "deny ", "default ", "port=", "user=", "from=", "a.test", "::", "10.0.0.0", "/8", "80"];
  const property = fc.property(joined([...pieces, ...' ,="#*.:[]-\n'], 10), (text) => {
    try {
      parsePolicy(`default deny\ndeny ${text}`, "p");
    } catch (error) {
      expect(error).toBeInstanceOf(UserError);
      expect(error.message).toMatch(/^p:\d+: .+$/);
    }
  });
  fc.assert(property, propertyOptions(2000));
});

const ADDRESSES = ["10.1.0.1", "10.2.0.1", "11.0.0.1", "fd00::1"];
const rule = fc.record({
  allow: fc.boolean(),
  host: fc.constantFrom("*", "a.test", "*.a.test", ".test", "10.0.0.0/8", "10.1.0.0/16", "11.0.0.1", "fd00::/8"),
  port: fc.constantFrom("", ":80", ":443"),
});
const scene = fc.record({
  rules: fc.array(rule, { maxLength: 6 }),
  fallback: fc.boolean(),
  host: fc.constantFrom("a.test", "x.a.test", "b.test", "c.example"),
});

test("the guard agrees with the documented steps, and refuses early only what no address could save", () => {
  const verb = (allow) => (allow ? "allow" : "deny");
  const property = fc.property(scene, ({ rules, fallback, host }) => {
    const lines = [...rules.map((each) => `${verb(each.allow)} ${each.host}${each.port}`), `default ${verb(fallback)}`];
    const guard = new Guard({ policy: { file: "p", text: lines.join("\n") }, reportOnly: false });
    const visit = { clientAddress: "::1", host, port: 443 };
    const matches = (each, subject) => parseHostPatterns(each.host + each.port)(subject, 443);
    const isDenied = (subject) =>
      rules.find((each) => matches(each, subject) && (each.allow || each.host !== "*"))?.allow === false;

    const verdicts = ADDRESSES.map((address) => {
      const first = rules.find((each) => matches(each, host) || matches(each, address));
      const allowed = (first?.allow ?? fallback) && !isDenied(host) && !isDenied(address);
      expect(guard.check(visit, address) === undefined).toBe(allowed);
      return allowed;
    });
    if (verdicts.includes(true)) expect(guard.checkName(visit)).toBeUndefined();
  });
  fc.assert(property, propertyOptions(1000));
});

import { expect, test } from "vitest";
import { parseHostPatterns, parseNoProxy } from "../../src/net/host-pattern.js";

const HOSTS = ["a.test", "x.a.test", "y.x.a.test", "xa.test", "10.1.2.3", "11.0.0.0", "::1", "fd00::5"];
const matched = (matcher, port = 443) => HOSTS.filter((host) => matcher(host, port));

test.each([
  ["*", HOSTS],
  ["", []],
  ["A.Test.", ["a.test"]],
  ["*.a.test", ["x.a.test", "y.x.a.test"]],
  [".a.test", ["a.test", "x.a.test", "y.x.a.test"]],
  ["10.0.0.0/8, ::1,", ["10.1.2.3", "::1"]],
  ["::ffff:10.0.0.0/104", ["10.1.2.3"]],
  ["0.0.0.0/0", ["10.1.2.3", "11.0.0.0"]],
  ["::/0", ["::1", "fd00::5"]],
])("the patterns %j match %j", (patterns, hosts) => {
  expect(matched(parseHostPatterns(patterns))).toEqual(hosts);
});

test.each(["*:8", "a.test:8", "10.0.0.0/8:8", "[::1]:8", "fd00::/8:8", "[fd00::]/8:8", "[fd00::/8]:8"])(
  "%s matches on its port alone",
  (pattern) => {
    expect(matched(parseHostPatterns(pattern), 8)).not.toEqual([]);
    expect(matched(parseHostPatterns(pattern), 9)).toEqual([]);
  },
);

test.each(["a.*.test", "*a.test", "https://a.test", "a:0", "a:65536", "10.0.0.0/33", "010.0.0.1", "10.1", "10.*"])(
  "the pattern %s is refused",
  (pattern) => {
    expect(() => parseHostPatterns(`ok.test,${pattern}`)).toThrow(`not "${pattern}"`);
  },
);

test.each([
  ["a.test", ["a.test", "x.a.test", "y.x.a.test"]],
  [".a.test", ["a.test", "x.a.test", "y.x.a.test"]],
  ["*.a.test", ["x.a.test", "y.x.a.test"]],
  ["<local>,,10.0.0.0/8 [::1], a.test:80", ["10.1.2.3", "::1"]],
  ["*", HOSTS],
])("no_proxy=%s covers %j", (list, hosts) => {
  expect(matched(parseNoProxy(list))).toEqual(hosts);
});

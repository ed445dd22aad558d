import os from "node:os";
import { expect, test } from "vitest";
import { canonicalHost, isLoopback, isThisHost } from "../../src/net/address.js";

test.each([
  ["Example.COM.", "example.com"],
  ["Bücher.example", "xn--bcher-kva.example"],
  ["example。com。", "example.com"],
  ["_sip.my_host", "_sip.my_host"],
  [`${"a".repeat(100)}.example`, `${"a".repeat(100)}.example`],
  ["web.1", "web.1"],
  ["0xg.1", "0xg.1"],
  ["2130706433", "127.0.0.1"],
  ["0X7F.1", "127.0.0.1"],
  ["0177.0.00.01", "127.0.0.1"],
  ["127.0.0.1.", "127.0.0.1"],
  ["10.1.65535", "10.1.255.255"],
  ["１２７．０．０．１", "127.0.0.1"],
  ["0", "0.0.0.0"],
  ["4294967295", "255.255.255.255"],
  ["[::FFFF:127.0.0.1]", "127.0.0.1"],
  ["0:0:0:0:0:ffff:c0a8:1", "192.168.0.1"],
  ["[0:0::0001]", "::1"],
  ["[FE80::1%25eth0]", "fe80::1"],
  ["fe80::1%br_lan.2", "fe80::1"],
  ["64:ff9b::10.0.0.1", "64:ff9b::a00:1"],
])("%s is the host %s", (text, host) => {
  expect(canonicalHost(text)).toBe(host);
});

test.each(
  [
    ["", ".", "a..b", ".a", "a..", "a b", "a/b", "ü/b", "ü\t.b", "ü%41.b", "a@b", "a\0b", "a\n", "*.a", "a:80"],
    ["1.2.3.256", "256.1", "08.0.0.1", "1.2.3.4.5", "4294967296", "[1.2.3.4]", "[::1", "::1%", "::1%a%b", ":::"],
    "a.".repeat(200),
  ].flat(),
)("%j is no host", (text) => {
  expect(canonicalHost(text)).toBeUndefined();
});

test("loopback is recognised in every spelling, and names are not addresses", () => {
  expect(["127.9.9.9", "::1", "::ffff:127.0.0.1", "0x7f.1"].filter((each) => !isLoopback(each))).toEqual([]);
  expect(["127.0.0.1.example", "localhost", "128.0.0.1", "0.0.0.0", "::2", ""].filter(isLoopback)).toEqual([]);
});

test("this host is loopback, unspecified and the address of each interface", () => {
  const own = Object.values(os.networkInterfaces()).flatMap((entries) => entries.map(({ address }) => address));
  expect([...own, "0.0.0.0", "::", "127.1.2.3"].filter((each) => !isThisHost(each))).toEqual([]);
  expect(["2001:db8::1234", "example.com", ""].filter(isThisHost)).toEqual([]);
});

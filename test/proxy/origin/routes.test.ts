import { expect, test } from "vitest";
import { reaches } from "../../../src/proxy/origin/loop.js";
import { connectFailure } from "../../../src/proxy/failure.js";
import { alternateFamilies } from "../../../src/proxy/origin/resolve.js";
import { parseParent, Routes } from "../../../src/proxy/origin/routes.js";
import { parseTarget } from "../../../src/net/target.js";

const routes = (options) => new Routes({ resolve: [], passthrough: [], intercept: [], ...options });

test.each([
  ["Example.COM.:443", "example.com", 443],
  ["[::1]:8443", "::1", 8443],
  ["::1:8443", "::1", 8443],
  ["my_host", "my_host", 80],
  ["[::1]", "::1", 80],
])("the target %s is read", (text, host, port) => expect(parseTarget(text, 80)).toMatchObject({ host, port }));

test.each(["", ":443", "a:0", "a:65536", "a:0x50", "a:-1", "a b:1", "u:p@a:1", "a/b:1"])("%j is no target", (text) => {
  expect(parseTarget(text, 80)).toBeUndefined();
});

test("the first -resolve entry that matches gives the addresses", () => {
  const table = routes({ resolve: ["+a.test:443:[::1],127.0.0.2:8443", "*:*:127.0.0.3"] });
  expect(table.mapped(parseTarget("A.test:443"))).toEqual([
    { address: "::1", port: 443 },
    { address: "127.0.0.2", port: 8443 },
  ]);
  expect(table.mapped(parseTarget("a.test:80"))).toEqual([{ address: "127.0.0.3", port: 80 }]);
});

test("-passthrough wins over -intercept", () => {
  const table = routes({ intercept: ["*.a.test"], passthrough: ["pinned.a.test"] });
  expect(["x.a.test", "pinned.a.test", "b.test"].map((name) => table.decrypts([name], 443))).toEqual([
    true,
    false,
    false,
  ]);
});

test.each([
  ["http://me:p%40ss@h:1/", "me:p@ss"],
  ["me:100%@h:1", "me:100%"],
  ["https://d%5Cme:%C3%A9@h", "d\\me:é"],
])("the parent %s has its credentials decoded", (url, credentials) => {
  expect(parseParent(url).credentialsLine).toBe(
    `Proxy-Authorization: Basic ${Buffer.from(credentials).toString("base64")}\r\n`,
  );
});

test("addresses alternate between families, the resolver's first choice first", () => {
  expect(alternateFamilies(["::1", "::2", "::2", "::3", "127.0.0.1"])).toEqual(["::1", "127.0.0.1", "::2", "::3"]);
});

test.each([
  ["127.0.0.1", "127.0.0.1", true],
  ["0.0.0.0", "127.0.0.1", true],
  ["127.0.0.2", "127.0.0.1", false],
  ["127.0.0.2", "0.0.0.0", true],
  ["::1", "::", true],
  ["203.0.113.7", "0.0.0.0", false],
])("dialling %s reaches a listener on %s: %s", (address, listener, expected) => {
  expect(reaches({ address, port: 1 }, { address: listener, port: 1 })).toBe(expected);
  expect(reaches({ address, port: 2 }, { address: listener, port: 1 })).toBe(false);
});

test.each([
  ["getaddrinfo", "ENOTFOUND", "origin_dns"],
  ["getaddrinfo", "EMFILE", "proxy_overloaded"],
  ["connect", "EHOSTUNREACH", "origin_unreachable"],
  ["connect", "ETIMEDOUT", "origin_connect_timeout"],
])("%s %s is %s", (syscall, code, expected) => {
  expect(connectFailure(Object.assign(new Error(code), { syscall, code }), "a.test").failure.code).toBe(expected);
});

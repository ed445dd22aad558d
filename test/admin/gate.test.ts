import { expect, test } from "vitest";
import { Gate, readToken } from "../../src/admin/gate.js";
import { UserError } from "../../src/user-error.js";
import { tempFile } from "../support/temp.js";

const gate = (address, token) => new Gate({ address, bound: { address, port: 9000 }, token });
const NO_QUERY = new URLSearchParams();

test.each(["localhost", "LocalHost:9000", "localhost.:1", "127.0.0.1:9000", "127.8.9.1", "[::1]:9000", undefined])(
  "on loopback, Host %s is accepted",
  (host) => expect(gate("127.0.0.1").acceptsHost(host, false)).toBe(true),
);

test.each([
  "example.test",
  "localhost.example.test",
  "127.0.0.1.example.test:9000",
  "localhost@example.test",
  "localhost:9000@example.test",
  "[example.test]",
  "",
])("on loopback, Host %j is refused, to health checks too", (host) => {
  expect(gate("127.0.0.1").acceptsHost(host, false)).toBe(false);
  expect(gate("127.0.0.1").acceptsHost(host, true)).toBe(false);
});

test("a health check may name any address", () => {
  expect(gate("127.0.0.1").acceptsHost("192.0.2.1:9000", true)).toBe(true);
  expect(gate("127.0.0.1").acceptsHost("192.0.2.1:9000", false)).toBe(false);
});

test("the name that was listened on is accepted", () => {
  const named = new Gate({ address: "Proxy.test", bound: { address: "127.0.1.1", port: 1 }, token: undefined });
  expect(named.acceptsHost("proxy.test:1", false)).toBe(true);
});

test.each(["127.0.0.1", "127.0.0.2", "::1", "::ffff:127.0.0.1"])("%s needs no token", (address) => {
  expect(gate(address).admit({}, NO_QUERY)).toBeDefined();
});

test.each(["0.0.0.0", "::", "192.0.2.1", "2001:db8::1"])(
  "%s gets a token of its own, and takes any name",
  (address) => {
    const open = gate(address);
    expect(open.acceptsHost("proxy.example.test:9000", false)).toBe(true);
    expect(open.generatedToken).not.toBe(gate(address).generatedToken);
    expect(open.admit({}, NO_QUERY)).toBeUndefined();
    expect(open.admit({ authorization: `bearer ${open.generatedToken}` }, NO_QUERY)).toBeDefined();
  },
);

test("only the whole token admits", () => {
  const locked = gate("127.0.0.1", "a+b/c=12345");
  for (const wrong of ["", "a+b/c=1234", "a+b/c=123456", "A+B/C=12345", "undefined"]) {
    expect(locked.admit({ authorization: `Bearer ${wrong}` }, NO_QUERY)).toBeUndefined();
    expect(locked.admit({ cookie: `cloudproxy_9000=${wrong}` }, new URLSearchParams({ token: wrong }))).toBeUndefined();
  }
});

test("a token pasted into a URL earns a cookie that admits but does not hold it", () => {
  const locked = gate("127.0.0.1", "a+b/c=12345");
  const { cookie } = locked.admit({}, new URLSearchParams("token=a+b/c=12345"));
  expect(cookie).toMatch(/^cloudproxy_9000=[\da-f]{64}; HttpOnly; SameSite=Lax$/);
  const sent = { cookie: `other=1; ${cookie.split(";")[0]}` };
  expect(locked.admit(sent, NO_QUERY)).toBeDefined();
  expect(gate("127.0.0.1", "another-token").admit(sent, NO_QUERY)).toBeUndefined();
});

test.each([
  ["as echo writes it", "the-token\n"],
  ["from Notepad", "\uFEFFthe-token \r\n\r\n"],
  ["from PowerShell", Buffer.from("\uFEFFthe-token\r\n", "utf16le")],
])("reads a token file %s", (_, content) => {
  expect(readToken(tempFile("token", content))).toBe("the-token");
});

test.each([
  ["\n", /is empty/],
  ["hunter2", /8 to 1024 characters/],
  ["hunter2-a\nhunter2-b\n", /only one token/],
  ["hunter2-é", /in ASCII/],
])("refuses the token file %j without quoting it", (content, cause) => {
  const read = () => readToken(tempFile("token", content));
  expect(read).toThrow(UserError);
  expect(read).toThrow(cause);
  expect(read).not.toThrow(/hunter2/);
});

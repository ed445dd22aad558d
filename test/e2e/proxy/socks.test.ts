// A SOCKS5 proxy as the parent. microsocks is a real one; a scripted one shows what it is asked for.
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { expect, test } from "vitest";
import { describeWith, startProgram } from "../../support/programs.js";
import { startProxy } from "../../support/proxy.js";
import { freePort, head, httpsOrigin, listen, record } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

const hello = (request, response) => response.end(`hello ${request.url}`);

describeWith(["microsocks"], "a SOCKS5 parent", () => {
  async function startParent() {
    const port = await freePort();
    startProgram("microsocks", ["-i", "127.0.0.1", "-p", `${port}`, "-u", "alice", "-P", "p@ss word"]);
    const accepts = () => once(net.connect(port, "127.0.0.1").end(), "connect").catch(() => false);
    await until(accepts, "microsocks");
    return `127.0.0.1:${port}`;
  }

  test.each(["socks5", "socks5h"])("at %s:// carries HTTPS and plain HTTP, and names a refusal", async (scheme) => {
    const proxy = await startProxy([`-parent_proxy=${scheme}://alice:p%40ss%20word@${await startParent()}`]);
    const client = { host: "127.0.0.1" };
    expect(await proxy.send(await httpsOrigin(hello), {}, client)).toContain("hello /");
    const port = await listen(http.createServer(hello));
    const plain = record(proxy.dial());
    plain.write(head(`GET http://127.0.0.1:${port}/path`, port));
    await plain.sees("hello /path");
    expect(await proxy.send(await freePort(), {}, client)).toContain("origin_refused");
  });

  test.each([
    ["alice:hunter2@", "refused the login"],
    ["", "wants a login"],
  ])("with the login %o says that it %s", async (login, cause) => {
    const proxy = await startProxy([`-parent_proxy=socks5h://${login}${await startParent()}`]);
    const answer = await proxy.send(await httpsOrigin(hello));
    expect(answer).toMatch(new RegExp(`parent_refused: .* ${cause}`));
    expect(answer + proxy.stderr).not.toContain("hunter2");
  });
});

test.each([
  ["answers in HTTP", ["HTTP/1.1 400 Bad Request\r\n\r\n"], /parent_refused: .* does not speak SOCKS5/],
  ["has an error of its own", ["\x05\x00", "\x05\x01"], /parent_refused: .* SOCKS error 1/],
  ["finds no route", ["\x05\x00", "\x05\x04"], /origin_unreachable: .* host is unreachable/],
  ["closes", [], /parent_refused: .* closed the connection/],
])("a parent that %s is named", async (_, replies, cause) => {
  const left = [...replies];
  const serve = (socket) =>
    record(socket).on("data", () => (left.length > 0 ? socket.write(left.shift()) : socket.end()));
  const proxy = await startProxy([`-parent_proxy=socks5h://127.0.0.1:${await listen(net.createServer(serve))}`]);
  expect(await proxy.send(await freePort())).toMatch(cause);
});

test.each([
  ["socks5h", "\x03\x0ea.example.test"],
  ["socks5", "\x01\x7f\x00\x00\x07"],
])("%s:// asks for the right address, and takes a reply in pieces with a banner behind it", async (scheme, address) => {
  let parent;
  const port = await listen(net.createServer({ noDelay: true }, (socket) => (parent = record(socket))));
  const proxy = await startProxy([
    `-parent_proxy=${scheme}://127.0.0.1:${port}`,
    "-resolve=a.example.test:*:127.0.0.7",
  ]);
  const client = record(proxy.dial());
  client.write("CONNECT a.example.test:258 HTTP/1.1\r\n\r\n");
  await until(() => parent?.text === "\x05\x01\x00", "the greeting");
  parent.write("\x05\x00");
  await parent.sees(`\x05\x01\x00${address}\x01\x02`);
  for (const piece of ["\x05", "\x00\x00\x03\x02", "me\x00\x00220 ready"])
    await new Promise((next) => parent.write(piece, next));
  await client.sees("established\r\n\r\n220 ready");
});

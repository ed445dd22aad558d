// What an origin did on earlier connections says nothing about the next one.
import net from "node:net";
import tls from "node:tls";
import { describe, expect, test } from "vitest";
import { localhost, makeIdentity, originCa, proxyCa } from "../../support/certificates.js";
import { startProxy } from "../../support/proxy.js";
import { head, listen, ok, record } from "../../support/servers/origins.js";

const BOTH = ["h2", "http/1.1"];
const AS_UNDER_RUN = ["-auto_passthrough", "-on_origin_failure=close"];

/** Backends that share an address and their ticket keys, 15 ms away. `options` are for the next connection. */
async function fleet() {
  const origin = { options: {}, sockets: [] };
  const shared = { ...localhost, ca: originCa.cert, ticketKeys: Buffer.alloc(48, 1) };
  const serve = (socket) => {
    socket.resumed = socket.isSessionReused();
    const answer = socket.getPeerCertificate().subject ? "hello, friend" : "hello, stranger";
    origin.sockets.push(record(socket).on("data", () => socket.write(ok(answer))));
  };
  const server = net.createServer((tcp) => {
    const proceed = () => tls.createServer({ ...shared, ...origin.options }, serve).emit("connection", tcp);
    tcp.on("error", () => {}).once("readable", () => setTimeout(proceed, 15));
  });
  origin.port = await listen(server);
  return origin;
}

async function call(proxy, origin, options) {
  const client = await proxy.raw(origin.port, options);
  client.on("session", (ticket) => (client.ticket = ticket));
  client.write(head("GET /", origin.port));
  await client.sees("hello");
  return client;
}

describe.each([[[]], [AS_UNDER_RUN]])("with %o", (flags) => {
  test("each backend is offered the client's own protocols, and the client gets its choice", async () => {
    const [proxy, origin] = [await startProxy(flags), await fleet()];
    const choices = ["http/1.1", "http/1.1", "http/1.1", "h2", "h2", "h2", "http/1.1", "h2"];
    const [offers, told] = [[], []];
    for (const choice of choices) {
      origin.options = { ALPNCallback: ({ protocols }) => offers.push(protocols) && choice };
      told.push((await call(proxy, origin, { ALPNProtocols: BOTH })).alpnProtocol);
    }
    expect([offers, told]).toEqual([choices.map(() => BOTH), choices]);
    origin.options = {};
    expect((await call(proxy, origin, { ALPNProtocols: BOTH })).alpnProtocol).toBe(false);
  });
});

describe.each(["TLSv1.2", "TLSv1.3"])("with the defaults of run, in %s", (maxVersion) => {
  const stranger = makeIdentity(["localhost"], null);
  test.each([
    ["demands a certificate", { requestCert: true }, "hello, friend"],
    ["would like a certificate", { requestCert: true, rejectUnauthorized: false }, "hello, friend"],
    ["has a certificate that only the client trusts", stranger, "hello, stranger"],
  ])("a known origin that now %s is reached at the first try", async (_, change, answer) => {
    const [proxy, origin] = [await startProxy(AS_UNDER_RUN), await fleet()];
    const client = { ...localhost, ca: [proxyCa.cert, originCa.cert, stranger.cert], maxVersion };
    origin.options = { maxVersion };
    for (let n = 0; n < 3; n++) await call(proxy, origin, client);
    origin.options = { maxVersion, ...change };
    await (await call(proxy, origin, client)).sees(answer);
    await proxy.says(/not measuring/);
  });

  test("the origin's session is resumed only if the client's is", async () => {
    const [proxy, origin] = [await startProxy(AS_UNDER_RUN), await fleet()];
    origin.options = { maxVersion };
    const first = await call(proxy, origin, { maxVersion });
    await call(proxy, origin, { maxVersion });
    await call(proxy, origin, { maxVersion, session: first.ticket ?? first.getSession() });
    expect(origin.sockets.map(({ resumed }) => resumed)).toEqual([false, false, true]);
  });
});

// What src/proxy/node/ assumes of Node. When one of these fails on a new Node, its workaround may be free to go.
import { once } from "node:events";
import net from "node:net";
import { Duplex } from "node:stream";
import tls from "node:tls";
import { expect, test } from "vitest";
import { encodeAlpn } from "../../../src/proxy/node/alpn.js";
import { keepReadingAfterWriteError } from "../../../src/proxy/node/early-answer.js";
import { watchCertificateRequest } from "../../../src/proxy/node/origin-checks.js";
import { acceptsWrites, DecryptionWatch, hasLostPeer } from "../../../src/proxy/node/silent-faults.js";
import { destroyAll, reset } from "../../../src/proxy/node/teardown.js";
import { localhost } from "../../support/certificates.js";
import { listen, record } from "../../support/servers/origins.js";
import { until } from "../../support/wait.js";

/** Both ends of a TCP connection. `ours` reads nothing until it is resumed. */
async function pair() {
  const server = net.createServer({ allowHalfOpen: true, pauseOnConnect: true });
  const theirs = record(net.connect({ port: await listen(server), host: "127.0.0.1", allowHalfOpen: true }));
  const [[ours]] = await Promise.all([once(server, "connection"), once(theirs, "connect")]);
  return { ours: ours.on("error", () => {}), theirs };
}

async function securePair(ALPNProtocols) {
  const { ours: tcp, theirs: wire } = await pair();
  const ours = new tls.TLSSocket(tcp, { isServer: true, ...localhost, ALPNProtocols }).on("error", () => {});
  const theirs = tls.connect({ socket: wire, rejectUnauthorized: false, ALPNProtocols }).on("error", () => {});
  await Promise.all([once(ours.resume(), "secure"), once(theirs, "secureConnect")]);
  return { ours, tcp, theirs };
}

test("protocol names that are given as bytes keep their bytes", async () => {
  expect(encodeAlpn([""])).toBeUndefined();
  expect((await securePair(encodeAlpn(["", "\xfa\xfa"]))).theirs.alpnProtocol).toBe("\xfa\xfa");
});

test("an answer that came before a failed write is lost, unless the error is absorbed", async () => {
  const readAfterFailedWrite = async (absorb) => {
    const { ours, theirs } = await pair();
    if (absorb) keepReadingAfterWriteError(ours, () => {});
    await new Promise((written) => theirs.write("answer", written));
    await theirs.resetAndDestroy().over;
    await new Promise((written) => ours.write("upload", written));
    const closed = record(ours).resume().end().over;
    return closed.then(() => ours.text);
  };
  expect([await readAfterFailedWrite(false), await readAfterFailedWrite(true)]).toEqual(["", "answer"]);
});

test("a reset shows in the peer's address only if nobody asked for it before", async () => {
  const lost = async (askFirst) => {
    const { ours, theirs } = await pair();
    if (askFirst) expect(hasLostPeer(ours)).toBe(false);
    await theirs.resetAndDestroy().over;
    return hasLostPeer(ours);
  };
  expect([await lost(false), await lost(true)]).toEqual([true, false]);
});

test("a socket is reset, or closed if its shutdown is under way", async () => {
  const open = await pair();
  reset(open.ours, open.ours);
  await open.theirs.over;
  expect(open.theirs.failure.code).toBe("ECONNRESET");
  const ending = await pair();
  reset(ending.ours.end("last"), ending.ours);
  await once(ending.ours, "close");
});

test("an empty write meets a reset that came after the end of the stream, under TLS too", async () => {
  const { ours, tcp, theirs } = await securePair();
  await once(theirs, "session");
  theirs.destroy();
  await once(ours, "end");
  expect(await acceptsWrites(ours, tcp)).toBe(true);
  ours.write("answer");
  await until(async () => !(await acceptsWrites(ours, tcp)), "the reset");
});

test("only an origin's request for a certificate gives a client shared signature algorithms", async () => {
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"]) {
    for (const requestCert of [false, true]) {
      const port = await listen(tls.createServer({ ...localhost, maxVersion, requestCert, rejectUnauthorized: false }));
      const secure = tls.connect({ port, host: "127.0.0.1", rejectUnauthorized: false }).on("error", () => {});
      const asked = watchCertificateRequest(secure);
      await once(secure, "secureConnect");
      expect([maxVersion, asked()]).toEqual([maxVersion, requestCert]);
    }
  }
});

test("a TLS socket is destroyed before the socket under it", async () => {
  const { ours, tcp } = await securePair();
  const order = [];
  const noting = (name, socket) => ({ destroy: () => order.push(name) && socket.destroy() });
  destroyAll([noting("tcp", tcp), noting("tls", ours)]);
  expect(order).toEqual(["tls", "tcp"]);
});

test("a server's TLS socket stays open after a damaged record, which the watch notices", async () => {
  const { ours: tcp, theirs: wire } = await pair();
  const ours = new tls.TLSSocket(tcp, { isServer: true, ...localhost }).on("error", () => {});
  const layer = new Duplex({ read: () => {}, write: (chunk, _encoding, done) => wire.write(chunk, done) });
  wire.on("data", (chunk) => layer.push(chunk));
  tls.connect({ socket: layer, rejectUnauthorized: false }).on("error", () => {});
  await once(ours.resume(), "secure");
  const watch = new DecryptionWatch(ours, tcp);
  expect(watch.isStuck()).toBe(false);
  wire.removeAllListeners("data").write(Buffer.concat([Buffer.of(23, 3, 3, 0, 32), Buffer.alloc(300_000)]));
  await until(() => watch.isStuck(), "the watch");
  expect(ours.destroyed).toBe(false);
});

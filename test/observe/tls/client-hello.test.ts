import { Duplex } from "node:stream";
import tls from "node:tls";
import { expect, test } from "vitest";
import { ClientHelloReader } from "../../../src/observe/tls/client-hello.js";

/** The first flight of Node's own TLS client. */
async function realHello(options) {
  let secure;
  const hello = await new Promise((resolve) => {
    const socket = new Duplex({
      read() {},
      writev: (writes) => resolve(Buffer.concat(writes.map(({ chunk }) => chunk))),
    });
    secure = tls.connect({ socket, ...options }).on("error", () => {});
  });
  secure.destroy();
  return hello;
}

function inRecords(message, size) {
  const records = [];
  for (let at = 0; at < message.length; at += size) {
    const part = message.subarray(at, at + size);
    records.push(Buffer.from([22, 3, 1, part.length >> 8, part.length & 0xff]), part);
  }
  return Buffer.concat(records);
}

function read(wire, size) {
  const reader = new ClientHelloReader();
  for (let at = 0; at < wire.length; at += size) {
    const chunk = Buffer.from(wire.subarray(at, at + size));
    const result = reader.push(chunk);
    chunk.fill(0);
    if (result !== "more") return result;
  }
  return "more";
}

const OFFER = { servername: "Api_1.test", ALPNProtocols: ["h2", "http/1.1"] };
const SEEN = { sni: "Api_1.test", alpn: ["h2", "http/1.1"] };

test.each(["TLSv1.2", "TLSv1.3"])("a %s hello is read from any records and packets", async (maxVersion) => {
  const message = (await realHello({ ...OFFER, maxVersion })).subarray(5);
  for (const recordSize of [1, 3, 100, 16384]) {
    const wire = inRecords(message, recordSize);
    for (const size of [1, 4, 1460]) expect(read(wire, size)).toEqual(SEEN);
    expect(read(wire.subarray(0, -1), 7)).toBe("more");
  }
});

test("a hello may have no name and no protocols", async () => {
  expect(read(await realHello({ host: "127.0.0.1" }), 9)).toEqual({ sni: undefined, alpn: [] });
});

test("early data after the hello is no concern", async () => {
  expect(read(Buffer.concat([await realHello(OFFER), Buffer.alloc(100_000, 23)]), Infinity)).toEqual(SEEN);
});

test("a hello of 15 KB is read byte by byte", async () => {
  const alpn = Array.from({ length: 60 }, (_, i) => `${i}`.padEnd(250, "x"));
  expect(read(await realHello({ ALPNProtocols: alpn }), 1).alpn).toEqual(alpn);
});

test.each([
  ["text", Buffer.from("G")],
  ["an empty record", Buffer.from([22, 3, 1, 0, 0])],
  ["another handshake message", inRecords(Buffer.from([2]), 9)],
  ["a stated length over 64 KiB", inRecords(Buffer.from([1, 1, 0, 0]), 9)],
  ["64 KiB of tiny records", inRecords(Buffer.concat([Buffer.from([1, 0, 0xf0, 0]), Buffer.alloc(11_000)]), 1)],
  ["a message too short for its fields", inRecords(Buffer.from([1, 0, 0, 2, 3, 3]), 9)],
])("%s is invalid", (_, wire) => {
  expect(read(wire, 1)).toBe("invalid");
  expect(read(wire, Infinity)).toBe("invalid");
});

test("a hello with any one byte damaged gives the same answer however it is cut", async () => {
  const wire = await realHello(OFFER);
  for (let at = 0; at < wire.length; at++) {
    const damaged = Buffer.from(wire);
    damaged[at] ^= 0xff;
    expect(read(damaged, 50)).toEqual(read(damaged, Infinity));
  }
});

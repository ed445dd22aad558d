// The CPU time that an observer takes for one request and its 1 KiB response, with no I/O.
// Run `node bench/observers.mjs` after a build.
import { createObserver } from "../dist/observe/dispatcher.js";

const ROUNDS = 9;
const EXCHANGES = 20_000;
const BODY = "x".repeat(1024);
const REQUEST = [
  ["user-agent", "curl/7.88.1"],
  ["accept", "*/*"],
  ["accept-encoding", "gzip"],
  ["x-dasein-id", "job42"],
  ["authorization", `Bearer ${"a".repeat(100)}`],
];
const RESPONSE = [
  ["server", "nginx/1.22.1"],
  ["date", "Thu, 01 Jan 2026 00:00:00 GMT"],
  ["content-type", "application/json"],
  ["content-length", `${BODY.length}`],
  ["last-modified", "Thu, 01 Jan 2026 00:00:00 GMT"],
  ["etag", '"abc-400"'],
  ["accept-ranges", "bytes"],
];

function http1(observer) {
  const lines = (fields) => fields.map(([name, value]) => `${name}: ${value}\r\n`).join("");
  const request = Buffer.from(`GET /items/42 HTTP/1.1\r\nhost: api.test\r\n${lines(REQUEST)}\r\n`);
  const response = Buffer.from(`HTTP/1.1 200 OK\r\n${lines(RESPONSE)}\r\n${BODY}`);
  return (nowMs) => {
    observer.fromClient(request, nowMs);
    observer.fromOrigin(response, nowMs);
  };
}

/** Every field is a literal without Huffman coding, as if the encoder had no table. */
function http2(observer) {
  const text = (value) => String.fromCharCode(value.length) + value;
  const block = (fields) => fields.map(([name, value]) => `\0${text(name)}${text(value)}`).join("");
  const frame = (type, flags, payload) =>
    Buffer.from([0, payload.length >> 8, payload.length & 0xff, type, flags, 0, 0, 0, 0, ...Buffer.from(payload)]);
  const request = frame(
    1,
    5,
    block([[":method", "GET"], [":authority", "api.test"], [":path", "/items/42"], ...REQUEST]),
  );
  const head = frame(1, 4, block([[":status", "200"], ...RESPONSE]));
  const data = frame(0, 1, BODY);
  let streamId = -1;
  observer.fromClient(Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"), 0);
  return (nowMs) => {
    streamId += 2;
    for (const bytes of [request, head, data]) bytes.writeUInt32BE(streamId, 5);
    observer.fromClient(request, nowMs);
    observer.fromOrigin(head, nowMs);
    observer.fromOrigin(data, nowMs);
  };
}

for (const [name, prepare] of Object.entries({ "HTTP/1.1": http1, "HTTP/2": http2 })) {
  let complete = 0;
  const exchange = prepare(
    createObserver({
      connectionId: 1,
      scheme: "https",
      authority: "api.test",
      trackingHeader: "x-dasein-id",
      maxHeaderBytes: 65536,
      wallClock: (nowMs) => nowMs,
      onExchange: (seen) => (complete += Number(seen.trackingId === "job42" && seen.responseBytes === BODY.length)),
      onGiveUp: (_, reason) => console.error(reason),
    }),
  );
  const costs = Array.from({ length: ROUNDS }, () => {
    const before = process.cpuUsage();
    for (let i = 0; i < EXCHANGES; i++) exchange(i + 0.5);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / EXCHANGES;
  }).sort((a, b) => a - b);
  if (complete !== ROUNDS * EXCHANGES) throw new Error(`${name}: only ${complete} exchanges were observed`);
  console.log(`${name}: median ${costs[ROUNDS >> 1].toFixed(1)} µs, least ${costs[0].toFixed(1)} µs`);
}

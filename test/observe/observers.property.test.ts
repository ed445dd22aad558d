// Traffic between Node's own endpoints (llhttp and nghttp2) is recorded, then played to an observer: whole, cut and damaged.
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { play } from "../support/fixtures/observer.js";
import { propertyOptions } from "../support/property.js";
import { recordWire } from "../support/servers/wire-tap.js";

// A longer search takes as long as it was asked to.
const timeout = process.env.PROPERTY_RUNS ? 0 : undefined;

const visible = fc.integer({ min: 0x21, max: 0xff }).filter((code) => code !== 0x7f);
// A run of common letters makes Huffman the shorter coding, even for the rare bytes beside it.
const value = fc
  .tuple(fc.array(visible, { minLength: 1, maxLength: 12 }), fc.constantFrom(0, 0, 120, 3000))
  .map(([codes, letters]) => String.fromCharCode(...codes) + "e".repeat(letters));
const name = fc.stringMatching(/^x-[a-d][0-2]?$/);
const message = fc.record({
  headers: fc.dictionary(name, fc.oneof(value, fc.constantFrom("same", "again")), {
    maxKeys: 10,
    noNullPrototype: true,
  }),
  pieces: fc.array(fc.oneof(fc.nat(40), fc.nat(20_000)), { maxLength: 3 }),
  sized: fc.boolean(),
  trailers: fc.boolean(),
});
const call = fc.record({
  method: fc.constantFrom("GET", "HEAD", "POST", "PUT", "PATCH"),
  status: fc.constantFrom(200, 200, 204, 304, 404, 503),
  hints: fc.boolean(),
  request: message,
  response: message,
});
const plan = fc.record({
  calls: fc.array(call, { minLength: 1, maxLength: 6 }),
  tableSize: fc.constantFrom(0, 100, 4096, 65536),
  padded: fc.boolean(),
});
const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 3000 })), { minLength: 1 });
const cycle = (list, at = 0) => ({ nextSize: () => list[at++ % list.length] });

const custom = (fields) => Object.fromEntries(fields.filter(([key]) => key.startsWith("x-")));
const sendsBody = (method) => method !== "GET" && method !== "HEAD";

async function count(stream) {
  let total = 0;
  stream.on("data", (chunk) => (total += chunk.length));
  await once(stream, "end");
  return total;
}

function send(out, { headers, pieces, sized, trailers }, hasBody) {
  for (const [key, text] of Object.entries(headers)) out.setHeader(key, text);
  if (hasBody && sized)
    out.setHeader(
      "content-length",
      pieces.reduce((sum, size) => sum + size, 0),
    );
  for (const size of hasBody ? pieces : []) out.write(Buffer.alloc(size, "0\r\n\r\nHTTP/1.1 200 OK\r\n"));
  if (hasBody && trailers) out.addTrailers({ sum: "1" });
  out.end();
}

/** Answers by the plan, and notes in `views` what it made of each request. */
const serve = (calls, views) => async (request, response) => {
  const index = Number(request.url.slice(1));
  const { status, hints, response: reply } = calls[index];
  const requestHeaders = custom(Object.entries(request.headers));
  views[index] = { method: request.method, target: request.url, requestHeaders, requestBytes: await count(request) };
  if (hints) response.writeEarlyHints({ link: "</a>; rel=preload" });
  response.statusCode = status;
  send(response, reply, request.method !== "HEAD" && status !== 204 && status !== 304);
};

const replyView = (status, headers, responseBytes) => ({
  status,
  responseHeaders: custom(Object.entries(headers)),
  responseBytes,
});

async function recordHttp1({ calls }) {
  const views = [];
  const limits = { maxHeaderSize: 65536 };
  const steps = await recordWire(http.createServer(limits, serve(calls, views)), async (port) => {
    const agent = new http.Agent({ keepAlive: true, maxSockets: 1 });
    for (const [index, { method, request }] of calls.entries()) {
      const out = http.request({ host: "127.0.0.1", port, agent, method, path: `/${index}`, ...limits });
      send(out, request, sendsBody(method));
      const [reply] = await once(out, "response");
      Object.assign(views[index], replyView(reply.statusCode, reply.headers, await count(reply)));
    }
    agent.destroy();
  });
  return { steps, views };
}

async function recordHttp2({ calls, tableSize, padded }) {
  const views = [];
  const options = {
    settings: { headerTableSize: tableSize },
    maxDeflateDynamicTableSize: 65536,
    paddingStrategy: padded ? http2.constants.PADDING_STRATEGY_ALIGNED : http2.constants.PADDING_STRATEGY_NONE,
  };
  const steps = await recordWire(http2.createServer(options, serve(calls, views)), async (port) => {
    const session = http2.connect(`http://127.0.0.1:${port}`, options);
    await Promise.all([once(session, "remoteSettings"), once(session, "localSettings")]);
    const ask = async ({ method, request }, index) => {
      const waitForTrailers = sendsBody(method) && request.trailers;
      const stream = session.request(
        { ":method": method, ":path": `/${index}`, ...request.headers },
        { waitForTrailers },
      );
      stream.on("wantTrailers", () => stream.sendTrailers({ sum: "1" }));
      for (const size of sendsBody(method) ? request.pieces : []) stream.write(Buffer.alloc(size));
      const [[headers], responseBytes] = await Promise.all([once(stream.end(), "response"), count(stream)]);
      Object.assign(views[index], replyView(headers[":status"], headers, responseBytes));
    };
    await Promise.all(calls.map(ask));
    session.destroy();
  });
  return { steps, views };
}

const damage = fc.record({
  step: fc.nat(),
  // Mostly near the start of a read, where the framing is.
  at: fc.oneof(fc.nat(12), fc.nat(200), fc.nat()),
  remove: fc.oneof(fc.nat(3), fc.nat(500)),
  insert: fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.constantFrom(
      "\r\n",
      "\n\n",
      "Upgrade: h2c\r\n",
      "Expect: 100-continue\r\n",
      "HTTP/1.1 101 X\r\nUpgrade: h2c\r\n\r\n",
    ),
  ),
  swapsSide: fc.nat(9).map((n) => n === 9),
});

function damaged(steps, faults) {
  const result = steps.filter(([side]) => side !== "end");
  for (const { step, at, remove, insert, swapsSide } of faults) {
    const [side, chunk] = result[step % result.length];
    const start = at % (chunk.length + 1);
    const changed = Buffer.concat([chunk.subarray(0, start), Buffer.from(insert), chunk.subarray(start + remove)]);
    result[step % result.length] = [(side === "client") === swapsSide ? "origin" : "client", changed];
  }
  return result;
}

function expectSoundTimes(exchanges) {
  for (const { sendMs, waitMs, receiveMs, durationMs } of exchanges) {
    expect(Math.min(sendMs, waitMs, receiveMs)).toBeGreaterThanOrEqual(0);
    expect(sendMs + waitMs + receiveMs).toBe(durationMs);
  }
}

describe.each([
  ["HTTP/1.1", recordHttp1],
  ["HTTP/2", recordHttp2],
])("%s", { timeout }, (protocol, record) => {
  test("the observer sees what Node's endpoints saw, however the bytes are cut", async () => {
    const property = fc.asyncProperty(plan, sizes, async (planned, cuts) => {
      const { steps, views } = await record(planned);
      const whole = play(steps);
      expect(whole).toMatchObject({ giveUp: [], before: views.length, carried: undefined });
      const observed = whole.exchanges.toSorted((a, b) => a.target.localeCompare(b.target));
      expect(observed).toMatchObject(views.map(() => ({ protocol, failure: undefined })));
      expect(
        observed.map(({ method, target, status, requestBytes, responseBytes, requestHeaders, responseHeaders }) => ({
          method,
          target,
          status,
          requestBytes,
          responseBytes,
          requestHeaders: custom(requestHeaders),
          responseHeaders: custom(responseHeaders),
        })),
      ).toEqual(views);
      expectSoundTimes(observed);
      expect(play(steps, cycle(cuts))).toEqual(whole);
    });
    await fc.assert(property, propertyOptions(60));
  });

  test("damaged traffic causes no fault, leaves nothing open and stays within the limits", async () => {
    const trials = fc.array(fc.array(damage, { minLength: 1, maxLength: 4 }), { minLength: 20, maxLength: 20 });
    const property = fc.asyncProperty(plan, trials, sizes, async (planned, faultLists, cuts) => {
      const { steps } = await record(planned);
      for (const faults of faultLists) {
        const script = damaged(steps, faults);
        const result = play(script, { maxHeaderBytes: 8192 });
        expect(result.giveUp.join()).not.toContain("internal");
        expect(result.giveUp.filter((line) => line.startsWith("connection")).length).toBeLessThanOrEqual(1);
        expect(result.exchanges.length).toBeGreaterThanOrEqual(result.before + result.pending);
        expectSoundTimes(result.exchanges);
        for (const { requestHeaders, responseHeaders } of result.exchanges) {
          expect([requestHeaders, responseHeaders].flat(2).join("").length).toBeLessThanOrEqual(2 * 8192);
        }
        expect(play(script, { maxHeaderBytes: 8192, ...cycle(cuts) })).toEqual(result);
      }
    });
    await fc.assert(property, propertyOptions(25));
  });
});

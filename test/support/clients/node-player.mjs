// Plays scripts against scripted origins, all at once, and prints what each client told its caller. The argument is
// the scripts, as JSON. Every client has its default agent. The program must end by itself.
import diagnostics from "node:diagnostics_channel";
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import net from "node:net";
import { setImmediate as turn, setTimeout as sleep } from "node:timers/promises";
import { S3 } from "@aws-sdk/client-s3";
import { AnonymousCredential, BlockBlobClient } from "@azure/storage-blob";
import axios from "axios";
import { request as gaxios } from "gaxios";

/** By origin's port: the socket or session that carried the latest request. */
const carriers = new Map();
const carry = (host, carrier) => carriers.set(host.split(":").at(-1), carrier);
diagnostics.subscribe("undici:client:sendHeaders", ({ request, socket }) => carry(String(request.origin), socket));
diagnostics.subscribe("http.client.request.start", ({ request }) => {
  const note = (socket) => carry(request.getHeader("host"), socket);
  if (request.socket) note(request.socket);
  else request.once("socket", note);
});

function watch(socket, note) {
  note(`new socket, connecting: ${socket.connecting}, half open: ${socket.allowHalfOpen}`);
  for (const name of ["lookup", "ready", "secureConnect"]) socket.once(name, () => note(name));
  socket.once("connect", () => note(`connect to ${socket.remoteAddress}, having read ${socket.bytesRead}`));
}

/** Each makes a function that sends one request, and resolves to the answer's body as a stream. */
const CLIENTS = {
  http: (_origin, note) =>
    async function send({ url, method, body, signal, onStall }) {
      const request = (url.startsWith("https") ? https : http).request(url, { method, signal, family: 4 }).end(body);
      request.on("error", () => {}).on("socket", (socket) => request.reusedSocket || watch(socket, note));
      onStall(() => request.setTimeout(10, () => request.destroy(new RangeError("timed out"))));
      return (await once(request, "response"))[0];
    },
  http2(origin) {
    let latest;
    return async ({ url, method, body, signal, onStall }) => {
      if (!latest || latest.closed || latest.destroyed) carry(origin, (latest = http2.connect(origin)));
      latest.removeAllListeners("error").on("error", () => {});
      latest.unref();
      const stream = latest.request({ ":method": method, ":path": new URL(url).pathname }, { signal });
      if (body) stream.end(body);
      onStall(() => stream.setTimeout(10, () => stream.destroy(new RangeError("timed out"))));
      await new Promise((resolve, reject) => {
        // libuv reports a reset as a plain end if it comes with other frames.
        stream.on("response", resolve).on("error", (error) => error.code === "ECONNRESET" || reject(error));
        stream.on("close", () => reject(new Error("no answer")));
      });
      return stream;
    };
  },
  fetch: () => async (call) => (await fetch(call.url, call)).body,
  axios: () => async (call) => (await axios({ ...call, data: call.body, responseType: "stream" })).data,
  gaxios: () => async (call) => (await gaxios({ ...call, responseType: "stream" })).data,
  s3(endpoint) {
    const credentials = { accessKeyId: "test", secretAccessKey: "test" };
    const s3 = new S3({ endpoint, credentials, region: "us-east-1", forcePathStyle: true, maxAttempts: 1 });
    return async ({ url, body, signal: abortSignal }) => {
      const object = { Bucket: "calls", Key: url.split("/calls/")[1], Body: body };
      return (await s3[body ? "putObject" : "getObject"](object, { abortSignal })).Body;
    };
  },
  azure: () =>
    async function send({ url, body, signal: abortSignal }) {
      const blob = new BlockBlobClient(url, new AnonymousCredential(), { retryOptions: { maxTries: 1 } });
      if (body) return void (await blob.upload(body, body.length));
      return (await blob.download(0, undefined, { abortSignal, maxRetryRequests: 0 })).readableStreamBody;
    },
};

const unfinished = new Map();

async function play({ client, url: origin, cues, steps }) {
  const events = [];
  const note = (event) => void events.push(event);
  const cue = (line) => once(net.connect(cues, "127.0.0.1").end(line).resume(), "close");
  const send = CLIENTS[client](origin, note);
  for (const [step, [behaviour, size]] of steps.entries()) {
    unfinished.set(origin, `${client} at ${behaviour}, after ${events.at(-1)}`);
    const stop = new AbortController();
    const upload = behaviour === "upload" ? { method: "PUT", body: Buffer.alloc(size) } : { method: "GET" };
    // Time runs out only once the origin has the request. A client that cannot set a timer so late is aborted.
    let giveUp = () => stop.abort();
    const onStall = (own) => (giveUp = own);
    if (behaviour === "timeout") void cue(`?${step}`).then(() => giveUp());
    let length = 0;
    try {
      const url = `${origin}/calls/${step}/${behaviour}/${size}`;
      for await (const chunk of (await send({ url, signal: stop.signal, onStall, ...upload })) ?? []) {
        length += chunk.length;
        if (behaviour === "slow-read") await sleep(2);
        if (length === size && behaviour === "abort") break;
        if (length === size && behaviour.endsWith("in-body")) void cue(`${step}`);
      }
      note(`${behaviour}: ${length} bytes`);
    } catch (error) {
      note(`${behaviour}: ${length} bytes, then ${[error.name, error.code, error.cause?.code].join(" ")}`);
    }
    if (behaviour === "abort") stop.abort();
    if (behaviour.startsWith("idle")) await cue(`${step}`);
    const carrier = carriers.get(new URL(origin).port);
    if (/close|reset/.test(behaviour) && !carrier.destroyed) await new Promise((done) => carrier.once("close", done));
    // A socket goes back to its pool, or out of it, a moment later.
    await turn();
    await turn();
  }
  unfinished.delete(origin);
  return events;
}

const patience = setTimeout(() => {
  console.error("stuck:", unfinished);
  process.exit(1);
}, 45_000);
console.log(JSON.stringify(await Promise.all(JSON.parse(process.argv[2]).map(play))));
patience.unref();

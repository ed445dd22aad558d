// Answers in place of an origin that cannot be had. It is relayed to and observed like any origin, so that the failure
// is counted under each request's tracking id. With `-on_origin_failure=close` it breaks where it would answer.
import type http2 from "node:http2";
import { Duplex } from "node:stream";
import type { Failure } from "../../exchange.js";
import { RequestParser } from "../../observe/http1/parser.js";
import { failureAnswer, toHttp1 } from "../client/answers.js";
import type { Answer } from "../client/answers.js";
import type { Connection } from "../connection.js";
import { isRefusal } from "../failure.js";
import type { OriginLink } from "../origin/dial.js";

const HTTP2_START = "PRI ";
const GRPC_UNAVAILABLE = 14;
const GRPC_PERMISSION_DENIED = 7;
/** Streams that an HTTP/2 client opens within this time of the first are answered too, before it is sent away. */
const HTTP2_BURST_MS = 200;
const MAX_AGE_MS = 15_000;

/** Takes the client's bytes, and calls back when it can take more. */
type ClientReader = (chunk: Buffer, done: () => void) => void;

export function standIn(connection: Connection, failure: Failure): OriginLink {
  const { maxHeaderBytes, handshakeTimeoutMs } = connection.context.limits;
  const resets = connection.context.onOriginFailure === "close" && !isRefusal(failure);
  const answer = failureAnswer(failure);
  let start = Buffer.alloc(0);
  let speaker: ClientReader | undefined;
  let ended = false;

  const socket: Duplex = new Duplex({
    read: () => {},
    // The observer must see a request before its answer, and the relay shows it the request after this call.
    write: (chunk: Buffer, _encoding, done) => void setImmediate(hear, chunk, done),
    final: (done) => {
      say(null);
      done();
    },
    destroy: (error, done) => {
      clearTimeout(expiry);
      done(error);
    },
  });
  const say = (bytes: Buffer | null): void => {
    if (!ended) socket.push(bytes);
    ended ||= bytes === null;
  };
  const hear = (chunk: Buffer, done: () => void): void => {
    if (ended || socket.destroyed) return done();
    if (resets) return void socket.destroy(new Error(failure.message));
    if (speaker !== undefined) return speaker(chunk, done);
    start = Buffer.concat([start, chunk]);
    if (start.length < HTTP2_START.length) return done();
    const isHttp2 = start.toString("latin1", 0, HTTP2_START.length) === HTTP2_START;
    speaker = isHttp2 ? speakHttp2(socket, answer, maxHeaderBytes, say) : speakHttp1(answer, maxHeaderBytes, say);
    speaker(start, done);
  };
  // The cause goes stale, so a client that keeps this connection for later is made to open a new one.
  const expiry = setTimeout(say, Math.min(handshakeTimeoutMs, MAX_AGE_MS), null);
  return { socket: connection.own(socket), tcp: undefined };
}

function speakHttp1(answer: Answer, maxHeaderBytes: number, say: (bytes: Buffer | null) => void): ClientReader {
  const parser = new RequestParser(maxHeaderBytes);
  return (chunk, done) => {
    const step = parser.next(chunk, 0);
    if (step.kind === "head") say(toHttp1(answer, step.method));
    else if (step.kind === "error" && step.head?.startLine.includes(" HTTP/1.")) say(toHttp1(answer));
    if (step.kind !== "more") say(null);
    done();
  };
}

function speakHttp2(
  outer: Duplex,
  answer: Answer,
  maxHeaderBytes: number,
  say: (bytes: Buffer | null) => void,
): ClientReader {
  const inner = new Duplex({
    read: () => {},
    write: (chunk: Buffer, _encoding, done) => {
      say(chunk);
      // Nothing here waits for the client to read, so one that does not is sent away before its answers pile up.
      if (outer.readableLength > outer.readableHighWaterMark * 16) say(null);
      done();
    },
  });
  inner
    .on("error", () => {})
    .on("finish", () => say(null))
    .on("close", () => say(null));
  const fields = Object.entries(answer.headers).map(([name, value]) => [name.toLowerCase(), value]);
  const headers: http2.OutgoingHttpHeaders = { ":status": answer.status, ...Object.fromEntries(fields) };
  let farewell: NodeJS.Timeout | undefined;

  // Loaded only now, since few proxies ever need it.
  const { createServer } = process.getBuiltinModule("node:http2");
  const server = createServer({ settings: { maxHeaderListSize: maxHeaderBytes }, maxHeaderListPairs: 10_000 });
  server.on("sessionError", () => say(null));
  server.on("stream", (stream, request) => {
    const { session } = stream.on("error", () => {}).resume();
    farewell ??= setTimeout(() => session?.close(), HTTP2_BURST_MS);
    if (stream.destroyed || stream.closed) return;
    if (request["content-type"]?.startsWith("application/grpc")) {
      const grpc = {
        "content-type": "application/grpc",
        "content-length": 0,
        "grpc-status": answer.status === 403 ? GRPC_PERMISSION_DENIED : GRPC_UNAVAILABLE,
        "grpc-message": answer.body.trim().replaceAll("%", "%25"),
      };
      stream.respond({ ...headers, ...grpc }, { endStream: true });
    } else {
      stream.respond(headers);
      if (!stream.writableEnded) stream.end(answer.body);
    }
  });
  server.emit("connection", inner);
  outer.on("close", () => {
    clearTimeout(farewell);
    inner.destroy();
  });
  return (chunk, done) => {
    inner.push(chunk);
    done();
  };
}

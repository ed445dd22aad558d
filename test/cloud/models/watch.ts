// Passes a scripted call through the watcher that the proxy would choose for it.
import zlib from "node:zlib";
import { watchBodies } from "../../../src/cloud/bodies/watch.js";
import { exchangeOf } from "../exchange.js";

export const CHAT = "POST llm.test/v1/chat/completions";
export const RESPONSES = "POST llm.test/v1/responses";
export const MESSAGES = "POST llm.test/v1/messages?beta=true";
export const GEMINI = "POST llm.test/v1beta/models/gemini-test:streamGenerateContent";
export const BEDROCK = "POST llm.test/model/vendor.model-v1%3A0";
export const ENCODERS = {
  identity: (bytes) => bytes,
  gzip: zlib.gzipSync,
  deflate: zlib.deflateSync,
  br: (bytes) => zlib.brotliCompressSync(bytes, { params: { [zlib.constants.BROTLI_PARAM_QUALITY]: 1 } }),
  ...(zlib.zstdCompressSync && { zstd: zlib.zstdCompressSync }),
};

export const bodyOf = ({ pieces }) => Buffer.concat(pieces.map((piece) => Buffer.from(piece)));

export function begin(line, { type, headers } = {}, { status = 200, encoding, request = "", sent } = {}) {
  const answer = { "content-type": type, "content-encoding": encoding, ...headers };
  const exchange = exchangeOf(line, { answer, headers: sent });
  const watcher = watchBodies(exchange);
  if (request !== "") watcher.requestData(Buffer.from(request));
  watcher.response(status, exchange.responseHeaders);
  return watcher;
}

export function read(line, answer, { size = 65_536, encode, ...options } = {}) {
  const watcher = begin(line, answer, options);
  const body = (encode ?? ENCODERS[options.encoding ?? "identity"])(bodyOf(answer));
  for (let at = 0; at < body.length; at += size) {
    const piece = Buffer.from(body.subarray(at, at + size));
    watcher.responseData(piece, 7);
    // As a caller that reuses its read buffer would.
    piece.fill(0);
  }
  return watcher.end();
}

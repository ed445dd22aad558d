// An origin that speaks every model API, over HTTP/1.1 and HTTP/2.
import { text } from "node:stream/consumers";
import zlib from "node:zlib";
import { anthropic, bedrock, gemini, json, ollama, openAi } from "../fixtures/model-answers.js";
import { h2Origin } from "./origins.js";

const ENCODERS = { gzip: zlib.createGzip, br: zlib.createBrotliCompress };

/** A request for the model `failing` gets a stream that ends in a throttle. */
function answerTo(url, body) {
  const fails = `${url}${body.model}`.includes("failing");
  const call = /[\w-]+(?=\?|$)/.exec(url)[0];
  const usage = Boolean(body.stream_options?.include_usage);
  const error = fails && { code: "rate_limit_exceeded", message: "No." };
  return {
    completions: body.stream ? openAi.chatStream({ usage, error }) : openAi.chat,
    responses: body.stream ? openAi.responseStream() : json(openAi.response()),
    embeddings: openAi.embeddings(3),
    messages: body.stream ? anthropic.stream(fails && "rate_limit_error") : anthropic.message,
    generateContent: gemini.content,
    streamGenerateContent: fails ? gemini.exhausted : gemini.stream,
    chat: body.stream ? ollama.stream : ollama.chat,
    embed: ollama.embed,
    converse: bedrock.converse,
    "converse-stream": bedrock.converseStream(fails && "throttlingException"),
    invoke: bedrock.invoke,
    "invoke-with-response-stream": bedrock.invokeStream,
  }[call];
}

/** Resolves to the port. `before(n)` is awaited before an answer's n-th piece. */
export function modelOrigin({ encoding, before = () => {}, ...options } = {}) {
  return h2Origin(async (request, response) => {
    const { type, headers, pieces } = answerTo(request.url, JSON.parse((await text(request)) || "{}"));
    const encoder = ENCODERS[encoding]?.();
    response.writeHead(200, { "content-type": type, ...headers, ...(encoder && { "content-encoding": encoding }) });
    response.flushHeaders();
    encoder?.pipe(response);
    const out = encoder ?? response;
    for (const [n, piece] of pieces.entries()) {
      await before(n);
      await new Promise((resolve) => out.write(piece, () => (encoder ? encoder.flush(resolve) : resolve())));
    }
    out.end();
  }, options);
}

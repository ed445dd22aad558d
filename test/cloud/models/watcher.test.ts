import zlib from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { watchBodies } from "../../../src/cloud/bodies/watch.js";
import { MAX_EVENT_BYTES } from "../../../src/cloud/models/formats.js";
import { MAX_HELD_BYTES } from "../../../src/cloud/models/watcher.js";
import { anthropic, bedrock, events, gemini, json, openAi } from "../../support/fixtures/model-answers.js";
import { propertyOptions } from "../../support/property.js";
import { exchangeOf } from "../exchange.js";
import { BEDROCK, begin, bodyOf, CHAT, ENCODERS, GEMINI, MESSAGES, read, RESPONSES } from "./watch.js";

const counts = ({ modelUse: use }) => [use.model, use.inputTokens, use.cachedTokens, use.outputTokens];
const withUsage = (usage) => json({ model: "m", usage });
const _ = undefined;

// prettier-ignore
const ANSWERS = [
  ["OpenAI's chat", CHAT, openAi.chat, ["gpt-test-2026", 120, 100, 45], _],
  ["OpenAI's chat stream", CHAT, openAi.chatStream(), ["gpt-test-2026", 120, 100, 45], 7],
  ["a chat stream without usage", CHAT, openAi.chatStream({ usage: false }), ["gpt-test-2026", _, _, _], 7],
  ["a stream with no content type", CHAT, { ...openAi.chatStream(), type: _ }, ["gpt-test-2026", 120, 100, 45], 7],
  ["a response", RESPONSES, json(openAi.response()), ["gpt-test-2026", 70, 64, 21], _],
  ["a streamed response", RESPONSES, openAi.responseStream(), ["gpt-test-2026", 70, 64, 21], 7],
  ["embeddings", "POST llm.test/v1/embeddings", openAi.embeddings(0), ["embed-test", 0, _, _], _],
  ["Anthropic's message", MESSAGES, anthropic.message, ["claude-test", 241, 200, 52], _],
  ["Anthropic's stream", MESSAGES, anthropic.stream(), ["claude-test", 241, 200, 52], 7],
  ["Claude on Vertex", "POST h/v1/projects/p/locations/l/publishers/anthropic/models/c@1:streamRawPredict", anthropic.stream(), ["claude-test", 241, 200, 52], 7],
  ["Gemini's content", GEMINI, gemini.content, ["gemini-test-001", 95, 60, 37], _],
  ["Gemini's events", GEMINI, gemini.stream, ["gemini-test-001", 95, 60, 37], 7],
  ["Gemini's array", GEMINI, gemini.array, ["gemini-test-001", 95, 60, 37], 7],
  ["Converse", `${BEDROCK}/converse`, bedrock.converse, ["vendor.model-v1:0", 320, 300, 33], _],
  ["ConverseStream", `${BEDROCK}/converse-stream`, bedrock.converseStream(), ["vendor.model-v1:0", 320, 300, 33], 7],
  ["InvokeModel", `${BEDROCK}/invoke`, bedrock.invoke, ["vendor.model-v1:0", 241, 200, 52], _],
  ["InvokeModel's stream", `${BEDROCK}/invoke-with-response-stream`, bedrock.invokeStream, ["vendor.model-v1:0", 241, 200, 52], 7],
  ["a gateway with both kinds of cache count", CHAT, withUsage({ prompt_tokens: 50, cache_read_input_tokens: 40 }), ["m", 50, 40, _], _],
  ["a server that counts reasoning apart", CHAT, withUsage({ prompt_tokens: 5, completion_tokens: 2, total_tokens: 10, completion_tokens_details: { reasoning_tokens: 3 } }), ["m", 5, _, 5], _],
  ["counts that are none", CHAT, withUsage({ prompt_tokens: -1, completion_tokens: "7", cached_tokens: 1e300 }), ["m", _, _, _], _],
];

test.each(ANSWERS)("%s is read in every encoding, however it is cut", async (_title, line, answer, expected, first) => {
  for (const encoding of Object.keys(ENCODERS)) {
    for (const size of [3, 65_536]) {
      const found = await read(line, answer, { encoding, size });
      expect([counts(found), found.modelUse.firstChunkMs, found.modelUse.unread, found.error]).toEqual([
        expected,
        first,
        false,
        undefined,
      ]);
    }
  }
});

test.each(ANSWERS.filter(([, , { pieces }]) => pieces.length > 1))(
  "%s is finished by its last event",
  async (_title, line, answer) => {
    const upTo = async (end) => (await read(line, { ...answer, pieces: answer.pieces.slice(0, end) })).finished;
    expect([await upTo(1), await upTo(Infinity)]).toEqual([false, true]);
  },
);

test("deflate is read without its wrapper too", async () => {
  const found = await read(CHAT, openAi.chat, { encoding: "deflate", encode: zlib.deflateRawSync });
  expect(found.modelUse.inputTokens).toBe(120);
});

// prettier-ignore
test.each([
  [CHAT, openAi.chatStream({ error: { type: "server_error", code: null } }), "server_error", false],
  [CHAT, openAi.chatStream({ error: { code: 429, message: "No." } }), _, true],
  [CHAT, json({ error: "the model has stopped" }), _, false],
  [RESPONSES, events([{ type: "error", code: "rate_limit_exceeded" }], { named: true }), "rate_limit_exceeded", false],
  [RESPONSES, openAi.responseStream("response.failed", { error: { code: "server_error" } }), "server_error", false],
  [MESSAGES, anthropic.stream("overloaded_error"), "overloaded_error", false],
  [GEMINI, gemini.exhausted, "RESOURCE_EXHAUSTED", true],
  [`${BEDROCK}/converse-stream`, bedrock.converseStream("throttlingException"), "ThrottlingException", false],
])("an error after the status is found: %s, case %#", async (line, answer, code, throttled) => {
  const found = await read(line, answer, { size: 5, request: '{"model":"m"}' });
  expect(found.error).toEqual({ code, throttled });
});

test("a stream of Anthropic's that breaks has a known input and an unknown output", async () => {
  expect(counts(await read(MESSAGES, anthropic.stream("api_error")))).toEqual(["claude-test", 241, 200, _]);
});

test("the first chunk is the first event, not a comment or the header of gzip", async () => {
  const watcher = begin(CHAT, openAi.chatStream(), { encoding: "gzip" });
  const pieces = [": waiting\n\n", "data: {", '"model":"m"}\n\n', "data: {}\n\n"];
  pieces.forEach((piece, at) => watcher.responseData(zlib.gzipSync(piece), at * 100));
  expect((await watcher.end()).modelUse.firstChunkMs).toBe(200);
});

test("a refused call is filed under the model that its request names, unless that is a deployment", async () => {
  const messages = (length) => [{ model: "in the prompt", content: "x".repeat(length) }];
  const refused = async (line, request) =>
    (await read(line, json({}), { status: 429, request: JSON.stringify(request) })).modelUse.model;
  expect(await refused(CHAT, { messages: messages(10), model: "asked" })).toBe("asked");
  expect(await refused(CHAT, { messages: messages(3e6), model: "last", stream: true })).toBe("last");
  expect(await refused(CHAT, { model: "first", messages: messages(3e6) })).toBe("first");
  expect(await refused(CHAT, { messages: messages(3e6) })).toBeUndefined();
  expect(await refused(CHAT, { model: "\x1b[31m" })).toBeUndefined();
  expect(await refused("POST a.openai.azure.com/openai/deployments/d/embeddings", { model: "d" })).toBeUndefined();
  expect(await refused(GEMINI, {})).toBe("gemini-test");
  const arn = encodeURIComponent("arn:aws:bedrock:eu-west-1:123456789012:inference-profile/eu.vendor.m");
  expect(await refused(`POST h/model/${arn}/converse`, {})).toBe("eu.vendor.m");
});

test("other calls are not watched, and one that only shares a path is no model call", async () => {
  const others = ["GET h/v1/responses", "POST h/v1/messages/count_tokens", "GET h/api/chat"];
  expect(others.map((line) => watchBodies(exchangeOf(line)))).toEqual(others.map(() => undefined));
  expect(await read(MESSAGES, json({ error: "no such number" }), { request: '{"to":"1"}' })).toEqual({});
});

test.each(["identity", "gzip"])("a large answer is counted from its ends: %s", async (encoding) => {
  const found = await read("POST h/v1/embeddings", openAi.embeddings(2048), { encoding });
  expect(counts(found)).toEqual(["embed-test", 16_384, _, _]);
});

const padding = (bytes) => "x".repeat(bytes);

// prettier-ignore
test.each([
  ["an unknown encoding", () => read(CHAT, openAi.chat, { encoding: "compress", encode: (bytes) => bytes })],
  ["damaged gzip", () => read(CHAT, openAi.chat, { encoding: "gzip", encode: (bytes) => bytes })],
  ["an event past the limit", () => read(GEMINI, { pieces: [gemini.stream.pieces[0], `data: "${padding(MAX_EVENT_BYTES + 20_000)}"\n\n`] })],
  ["counts in the middle of a large body", () => read(CHAT, json({ a: padding(1e6), usage: { prompt_tokens: 1 }, b: padding(1e6) }))],
  ["frames that are none", () => read(`${BEDROCK}/converse-stream`, { ...bedrock.converseStream(), pieces: [padding(100)] })],
  ["gzip that grows without end", () => read(CHAT, json(""), { encoding: "gzip", encode: () => Buffer.concat(Array(4000).fill(zlib.gzipSync(Buffer.alloc(1e6)))) })],
])("the proxy gives up on %s, and says so", async (_title, start) => {
  expect((await start()).modelUse).toMatchObject({ unread: true, inputTokens: _, outputTokens: _ });
});

test("pieces that wait are bounded for all calls together, and their room comes back", async () => {
  const comments = Buffer.from(`:${padding(1022)}\n`.repeat(1024));
  const flooded = async (mebibytes) => {
    const watcher = begin(CHAT, openAi.chatStream());
    for (let sent = 0; sent < mebibytes; sent++) watcher.responseData(comments, 0);
    watcher.responseData(bodyOf(openAi.chatStream()), 0);
    return (await watcher.end()).modelUse.unread;
  };
  const most = MAX_HELD_BYTES / comments.length - 8;
  expect(await Promise.all([flooded(most), flooded(16)])).toEqual([false, true]);
  expect(await flooded(16)).toBe(false);
});

test("no damage to an answer throws, and nothing but a name and numbers is kept", async () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 4 });
  const encodings = fc.constantFrom(...Object.keys(ENCODERS));
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...ANSWERS), encodings, damage, fc.nat(), async (row, encoding, edits, cut) => {
      const encode = (bytes) => {
        const body = ENCODERS[encoding](bytes);
        for (const [at, byte] of edits) body[at % body.length] = byte;
        return body.subarray(0, cut % (body.length * 2));
      };
      const found = await read(row[1], row[2], { encoding, encode, size: 97 });
      expect(JSON.stringify(found)).not.toContain("confidential");
    }),
    propertyOptions(300),
  );
});

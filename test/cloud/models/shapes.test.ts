import { expect, test } from "vitest";
import {
  anthropic,
  bedrock,
  events,
  frames,
  gemini,
  json,
  lines,
  ollama,
  openAi,
} from "../../support/fixtures/model-answers.js";
import { BEDROCK, begin, CHAT, GEMINI, MESSAGES, read, RESPONSES } from "./watch.js";

const _ = undefined;
const ELSEWHERE = "POST gateway.test/llm/run";
const counts = ({ modelUse: use }) => [
  use.inputTokens,
  use.cachedTokens,
  use.cacheWriteTokens,
  use.outputTokens,
  use.reasoningTokens,
];
const usage = (stated) => json({ model: "m", usage: stated });
const step = (type, input_tokens, output_tokens, more) => ({ type, input_tokens, output_tokens, ...more });
const chunk = (delta, more) => ({ model: "m", choices: [{ index: 0, delta, ...more }] });
const predictions = (count) =>
  json({
    predictions: Array(count).fill({
      embeddings: { statistics: { truncated: false, token_count: 12 }, values: Array(700).fill(0.123456789) },
    }),
  });

// prettier-ignore
test.each([
  ["OpenAI's reasoning", CHAT, openAi.chat, [120, 100, _, 45, 30]],
  ["OpenAI's cache writes", RESPONSES, usage({ input_tokens: 50, input_tokens_details: { cached_tokens: 0, cache_write_tokens: 40 }, output_tokens: 5 }), [50, 0, 40, 5, _]],
  ["OpenAI's compaction", `${RESPONSES}/compact`, json({ object: "response.compaction", usage: { input_tokens: 900, output_tokens: 70 } }), [900, _, _, 70, _]],
  ["OpenAI's images", "POST h/v1/images/generations", json({ data: [], usage: { input_tokens: 9, output_tokens: 400, total_tokens: 409 } }), [9, _, _, 400, _]],
  ["Anthropic's cache writes", MESSAGES, anthropic.stream(), [241, 200, 30, 52, _]],
  ["Anthropic's compaction", MESSAGES, usage({ input_tokens: 23_000, output_tokens: 1000, output_tokens_details: { thinking_tokens: 600 }, iterations: [step("compaction", 180_000, 3500), step("message", 23_000, 1000)] }), [203_000, _, _, 4500, 600]],
  ["steps that leave out the answer's own", MESSAGES, usage({ input_tokens: 5, output_tokens: 1, iterations: [step("compaction", 100, 20, { cache_read_input_tokens: 7 })] }), [112, 7, _, 21, _]],
  ["Gemini's thoughts", GEMINI, gemini.content, [95, 60, _, 37, 17]],
  ["an empty answer of Gemini's", GEMINI, json({ usageMetadata: { promptTokenCount: 8, totalTokenCount: 8 } }), [8, _, _, 0, _]],
  ["Vertex's embeddings", "POST h/v1/publishers/google/models/text-embedding-005:predict", predictions(3), [36, _, _, _, _]],
  ["a large batch of them", "POST h/v1/publishers/google/models/text-embedding-005:predict", predictions(250), [3000, _, _, _, _]],
  ["Converse's total", `${BEDROCK}/converse`, json({ usage: { inputTokens: 4, outputTokens: 3, cacheReadInputTokens: 10, totalTokens: 17 } }), [14, 10, _, 3, _]],
  ["thinking that only the total shows", CHAT, usage({ prompt_tokens: 10, completion_tokens: 20, total_tokens: 930 }), [10, _, _, 920, 900]],
  ["reasoning larger than the output", CHAT, usage({ prompt_tokens: 10, completion_tokens: 20, reasoning_tokens: 700, total_tokens: 30 }), [10, _, _, 720, 700]],
  ["a gateway whose input leaves out the cache", CHAT, usage({ prompt_tokens: 100, cache_read_input_tokens: 80, completion_tokens: 5, total_tokens: 185 }), [180, 80, _, 5, _]],
  ["Groq's own key", CHAT, events([{ ...chunk({}), x_groq: { usage: { prompt_tokens: 7, completion_tokens: 2 } } }]), [7, _, _, 2, _]],
  ["usage in the choice", CHAT, events([chunk({}, { usage: { prompt_tokens: 7, completion_tokens: 2 } })]), [7, _, _, 2, _]],
  ["llama.cpp's timings", CHAT, events([{ ...chunk({}), timings: { cache_n: 90, prompt_n: 10, predicted_n: 4 } }]), [100, 90, _, 4, _]],
  ["the same beside usage", CHAT, json({ usage: { prompt_tokens: 100, completion_tokens: 4, total_tokens: 104 }, timings: { cache_n: 90, prompt_n: 10, predicted_n: 4 } }), [100, 90, _, 4, _]],
  ["embeddings with only a total", "POST h/v1/embeddings", usage({ total_tokens: 31 }), [31, _, _, _, _]],
  ["Ollama's chat", "POST h/api/chat", ollama.chat, [26, _, _, 9, _]],
  ["Ollama's stream", "POST h/api/chat", ollama.stream, [26, _, _, 9, _]],
  ["Ollama's large batch of embeddings", "POST h/api/embed", json({ model: "m", embeddings: [Array(300_000).fill(0.25)], prompt_eval_count: 77 }), [77, _, _, _, _]],
  ["Cohere's stream", "POST api.cohere.com/v2/chat", events([{ type: "message-end", delta: { usage: { billed_units: { input_tokens: 5, output_tokens: 3 }, tokens: { input_tokens: 200 } } } }]), [5, _, _, 3, _]],
  ["Cohere's embeddings", "POST api.cohere.com/v2/embed", json({ embeddings: {}, meta: { billed_units: { input_tokens: 6 } } }), [6, _, _, _, _]],
  ["Gemini's, in a wrapper", ELSEWHERE, json({ response: JSON.parse(gemini.content.pieces[0]) }), [95, 60, _, 37, 17]],
])("every token counts: %s", async (_title, line, answer, expected) => {
  for (const size of answer.pieces[0].length > 1e6 ? [65_537] : [7, 65_536]) {
    expect(counts(await read(line, answer, { size }))).toEqual(expected);
  }
});

test.each([
  ["openai", openAi.chat, 120],
  ["openai", openAi.chatStream(), 120],
  ["openai", openAi.responseStream(), 70],
  ["openai", openAi.embeddings(2), 16],
  ["anthropic", anthropic.message, 241],
  ["anthropic", anthropic.stream(), 241],
  ["gcp.gemini", gemini.stream, 95],
  ["aws.bedrock", json({ ...JSON.parse(bedrock.converse.pieces[0]), stopReason: "end_turn" }), 320],
  ["ollama", ollama.stream, 26],
  ["openai", openAi.chatStream({ usage: false }), _],
])("an answer is known by its shape at any path: %s, case %#", async (provider, answer, inputTokens) => {
  for (const options of [{ size: 5 }, { encoding: "gzip" }, { request: '{"model":"m"}' }]) {
    expect((await read(ELSEWHERE, answer, options)).modelUse).toMatchObject({ provider, inputTokens });
  }
});

test("a chat at an unknown path is a model call when it is refused, or answered in unknown words", async () => {
  const request = JSON.stringify({ model: "m", messages: [] });
  for (const [answer, status] of [
    [json({}), 429],
    [json({ model: "m", said: "hi" }), 200],
    [events([{ said: "hi" }]), 200],
  ]) {
    expect((await read(ELSEWHERE, answer, { request, status })).modelUse).toMatchObject({ model: "m" });
  }
});

// prettier-ignore
test.each([
  ["a car", '{"model":"T"}', { model: "T", usage: { miles: 9 } }],
  ["a poll", "{}", { choices: [{ text: "yes" }], candidates: [{ name: "A" }] }],
  ["a search of old answers", "{}", { hits: [JSON.parse(openAi.chat.pieces[0])] }],
  ["a log of a chat", '{"model":"m","messages":[]}', { id: 7 }],
  ["an error of another API", '{"messages":[]}', { error: "no" }],
])("%s is no model call", async (_title, request, answer) => {
  expect(await read(ELSEWHERE, json(answer), { request })).toEqual({});
});

test("the start of a batch is a model call whose tokens are unknown", async () => {
  const sent = { "anthropic-version": "1" };
  for (const line of ["api.openai.com/v1/batches", "h/v1/messages/batches", "h/v1beta/models/m:batchGenerateContent"]) {
    expect((await read(`POST ${line}`, json({ id: "b" }), { sent })).modelUse).toMatchObject({
      operation: "batch",
      inputTokens: _,
    });
  }
  expect(await read("POST parcels.test/v1/batches", json({ id: "b" }))).toEqual({});
});

test("a call over gRPC or a WebSocket is said to be unread", async () => {
  const grpc = "POST h/google.cloud.aiplatform.v1.PredictionService/StreamGenerateContent";
  expect((await read(grpc, { type: "application/grpc", pieces: ["\0"] })).modelUse.unread).toBe(true);
  const socket = begin("GET api.openai.com/v1/responses", {}, { status: 101, sent: { upgrade: "websocket" } });
  expect((await socket.end()).modelUse.unread).toBe(true);
});

test("a call is filed under the model that took over, even if the stream then breaks", async () => {
  const start = { type: "message_start", message: { model: "first", usage: { input_tokens: 5 } } };
  const block = { type: "content_block_start", content_block: { type: "fallback", to: { model: "second" } } };
  const end = { type: "message_delta", usage: { iterations: [step("fallback_message", 5, 2, { model: "second" })] } };
  const routed = { usage: { inputTokens: 1 }, trace: { promptRouter: { invokedModelId: "arn:aws:x/second" } } };
  const request = '{"model":"first"}';
  for (const answer of [
    events([start, block]),
    events([start, end]),
    events([{ model: "first" }, { model: "second" }]),
  ]) {
    expect((await read(MESSAGES, answer, { request })).modelUse).toMatchObject({
      model: "second",
      requestedModel: "first",
    });
  }
  expect((await read(`${BEDROCK}/converse`, json(routed))).modelUse.model).toBe("second");
});

const delta = (more) => ({ type: "content_block_delta", delta: more });

// prettier-ignore
test.each([
  ["OpenAI's chat", CHAT, events([chunk({ role: "assistant", content: "" }), chunk({ content: null }), chunk({ content: "a" })])],
  ["a tool call", CHAT, events([chunk({ role: "assistant" }), chunk({ tool_calls: [] }), chunk({ tool_calls: [{ index: 0, function: { name: "f" } }] })])],
  ["Responses", RESPONSES, events([{ type: "response.created", response: { instructions: "x", text: { format: { type: "text" } } } }, { type: "response.output_item.added", item: { type: "reasoning", id: "r" } }, { type: "response.output_text.delta", delta: "a" }])],
  ["Anthropic's", MESSAGES, events([{ type: "message_start", message: { model: "m" } }, delta({ type: "signature_delta", signature: "s" }), delta({ type: "thinking_delta", thinking: "a" })])],
  ["Gemini's", GEMINI, events(["", "", "a"].map((text) => ({ candidates: [{ content: { role: "model", parts: [{ text }] } }] })))],
  ["Converse", `${BEDROCK}/converse-stream`, frames([["messageStart", { role: "assistant", p: "abc" }], ["contentBlockDelta", { delta: { text: "" } }], ["contentBlockDelta", { delta: { text: "a" } }]])],
  ["Ollama's", "POST h/api/generate", lines(["", "", "a"].map((response) => ({ model: "m", response, done: false })))],
])("the first token is the first event with content: %s", async (_title, line, answer) => {
  const watcher = begin(line, answer);
  answer.pieces.forEach((piece, at) => watcher.responseData(Buffer.from(piece), at * 100 + 1));
  expect((await watcher.end()).modelUse).toMatchObject({ firstChunkMs: 1, firstTokenMs: 201 });
});

// prettier-ignore
test.each([
  [CHAT, openAi.chatStream(), "stop"],
  [RESPONSES, openAi.responseStream("response.incomplete", { status: "incomplete", incomplete_details: { reason: "max_output_tokens" } }), "max_output_tokens"],
  [MESSAGES, anthropic.stream(), "end_turn"],
  [GEMINI, gemini.array, "STOP"],
  [`${BEDROCK}/converse-stream`, frames([["messageStop", { stopReason: "max_tokens" }]]), "max_tokens"],
  ["POST h/api/chat", ollama.stream, "stop"],
  [CHAT, json({ choices: [{ finish_reason: "any words at all" }] }), _],
])("the reason for stopping is the API's own word: %s", async (line, answer, reason) => {
  expect((await read(line, answer)).modelUse.stopReason).toBe(reason);
});

test("the counts of a stream that breaks off are marked as partial", async () => {
  const partial = async (line, answer, end) =>
    (await read(line, { ...answer, pieces: answer.pieces.slice(0, end) })).modelUse.partial;
  expect([await partial(GEMINI, gemini.stream, 1), await partial(MESSAGES, anthropic.stream("api_error"))]).toEqual([
    true,
    true,
  ]);
  expect([await partial(GEMINI, gemini.stream), await partial(MESSAGES, anthropic.stream())]).toEqual([false, false]);
});

// prettier-ignore
test.each([
  [{ "x-ratelimit-limit-requests": "500", "x-ratelimit-remaining-requests": "499", "x-ratelimit-limit-tokens": "30000", "x-ratelimit-remaining-tokens": "600" }, { unit: "tokens", limit: 30_000, remaining: 600 }],
  [{ "anthropic-ratelimit-input-tokens-limit": "80", "anthropic-ratelimit-input-tokens-remaining": "0" }, { unit: "input tokens", limit: 80, remaining: 0 }],
  [{ "x-ratelimit-limit-tokens": "-1", "x-ratelimit-remaining-tokens": "-1", "x-ratelimit-remaining-requests": "4" }, _],
])("the limit nearest to its end is kept: %#", async (headers, limit) => {
  expect((await read(CHAT, { ...json({}), headers }, { status: 429 })).modelUse.rateLimit).toEqual(limit);
});

import fs from "node:fs";
import { expect, test } from "vitest";
import { PRICE_LIST } from "../../../src/cloud/models/prices/list.js";
import { ownCost } from "../../../src/cloud/models/prices/own.js";
import { readPrices } from "../../../src/settings/prices.js";
import { json } from "../../support/fixtures/model-answers.js";
import { tempFile } from "../../support/temp.js";
import { CHAT, MESSAGES, read } from "./watch.js";

const _ = undefined;
const SONNET = "claude-sonnet-4-20250514";
const OPUS = "claude-opus-4-1";
const chat = { prompt_tokens: 10_000, completion_tokens: 1000 };
const claude = {
  input_tokens: 1000,
  cache_read_input_tokens: 10_000,
  cache_creation_input_tokens: 2000,
  output_tokens: 500,
};
const step = (type, model, input_tokens, output_tokens) => ({ type, model, input_tokens, output_tokens });
const parsePrices = (text) => readPrices(tempFile("prices.json", text));
const use = async (line, model, usage, more) => (await read(line, json({ model, usage, ...more }))).modelUse;

test("the date of the prices is that of the installed list", () => {
  const { version } = JSON.parse(fs.readFileSync("node_modules/@pydantic/genai-prices/package.json", "utf8"));
  expect(version, "set the new version's date in src/cloud/models/prices/list.ts").toBe(PRICE_LIST.version);
});

// prettier-ignore
test.each([
  ["cache reads and writes", MESSAGES, SONNET, claude, 1000 * 3 + 10_000 * 0.3 + 2000 * 3.75 + 500 * 15],
  ["writes for an hour, and searches", MESSAGES, SONNET, { ...claude, cache_creation: { ephemeral_1h_input_tokens: 2000 }, server_tool_use: { web_search_requests: 2 } }, 1000 * 3 + 10_000 * 0.3 + 2000 * 6 + 500 * 15 + 20_000],
  ["an advisor at its own price", MESSAGES, SONNET, { iterations: [step("advisor_message", OPUS, 1000, 100), step("message", null, 1000, 100)] }, 22_500 + 4500],
  ["a model that declined at once", MESSAGES, SONNET, { iterations: [step("message", OPUS, 1000, 0), step("fallback_message", SONNET, 1000, 100)] }, 4500],
  ["the maker's own host", "POST api.openai.com:443/v1/chat/completions", "gpt-4o-2024-08-06", chat, 35_000],
  ["a gateway's prefix", CHAT, "openai/gpt-4o", chat, 35_000],
  ["embeddings", "POST h/v1/embeddings", "text-embedding-3-small", { prompt_tokens: 10_000 }, 200],
  ["Bedrock's regional price", "POST h/model/eu.anthropic.claude-sonnet-4-5-20250929-v1%3A0/converse", _, { inputTokens: 10_000, outputTokens: 1000 }, 49_500],
  ["Gemini's audio", "POST h/v1beta/models/gemini-2.5-flash:generateContent", _, { promptTokenCount: 3000, cachedContentTokenCount: 1000, promptTokensDetails: [{ modality: "AUDIO", tokenCount: 1000 }] }, 300 + 30 + 1000],
])("a list price covers %s", async (_title, line, model, usage, microUsd) => {
  expect(await use(line, model, usage)).toMatchObject({ costUsd: microUsd / 1e6, pricesFrom: PRICE_LIST.date });
});

test("a service tier has its own price", async () => {
  const cost = async (service_tier) => (await use(CHAT, "o3", chat, { service_tier })).costUsd;
  expect([await cost("default"), await cost("flex")]).toEqual([0.028, 0.014]);
});

// prettier-ignore
test.each([
  ["an unknown model", CHAT, "gpt-test", chat],
  ["open weights at an unknown host", CHAT, "deepseek-r1:8b", chat],
  ["a model that is listed without a price", "POST api.githubcopilot.com/chat/completions", "gpt-4o", chat],
  ["a tier that the list lacks", MESSAGES, SONNET, { ...claude, speed: "fast" }],
  ["a step with an unknown model", MESSAGES, SONNET, { iterations: [step("advisor_message", "new", 1, 1), step("message", null, 1, 1)] }],
  ["counts that contradict each other", CHAT, "gpt-4o", { ...chat, prompt_tokens_details: { cached_tokens: 20_000 } }],
  ["an answer without counts", CHAT, "gpt-4o", _],
])("there is no cost for %s", async (_title, line, model, usage) => {
  expect((await use(line, model, usage)).costUsd).toBeUndefined();
});

test("the user's prices add models and come before the list's", async () => {
  const prices = parsePrices(
    JSON.stringify({
      "Claude-Sonnet-4": { input: 1, output: 2, cache_read: 0.5 },
      "llama*": { input: 0, output: 0 },
      "llama-big*": { input: 7 },
    }),
  );
  const cost = async (...call) => ownCost(prices, await use(...call))?.costUsd;
  expect(await cost(MESSAGES, SONNET, claude)).toBe((3000 + 5000 + 1000) / 1e6);
  expect(
    await cost(MESSAGES, SONNET, {
      iterations: [step("advisor_message", OPUS, 1000, 100), step("message", null, 1000, 100)],
    }),
  ).toBe(0.0237);
  expect(await cost(CHAT, "llama3:8b", chat)).toBe(0);
  expect(await cost(CHAT, "llama-big", { prompt_tokens: 1000 })).toBe(0.007);
  expect(await cost(CHAT, "llama-big", chat)).toBeUndefined();
  expect(ownCost(prices, await use(CHAT, "gpt-4o", chat))).toBeUndefined();
});

test.each([
  ["m: 3", "the file is not JSON; write it as {"],
  ["[]", "must hold an object of models"],
  ['{"m": 3}', '"m" needs an object of prices'],
  ['{"m": {"output": 3}}', '"m" has no "input" price'],
  ['{"m": {"input": "3"}}', '"m" has "3" for "input"; give US dollars per million tokens'],
  ['{"m": {"input": -1}}', "as a number from 0 up"],
  ['{"m": {"input": 1, "ouput": 1}}', 'unknown price "ouput"; use input, output, cacheRead, cacheWrite'],
  ['{"*\\u001b": {"input": 1}}', '"*\\x1b" is no model\'s name'],
])("a prices file of %s is refused", (text, message) => {
  expect(() => parsePrices(text)).toThrow(message);
});

test("a prices file is read as Windows saves it", () => {
  const text = '\ufeff{\r\n  "M": { "Input": 1 }\r\n}\r\n';
  for (const encoding of ["utf8", "utf16le"]) {
    expect(parsePrices(Buffer.from(text, encoding))).toEqual([{ name: "m", input: 1, cacheRead: 1, cacheWrite: 1 }]);
  }
});

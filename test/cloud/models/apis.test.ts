import zlib from "node:zlib";
import { expect, test } from "vitest";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { callOf, exchangeOf } from "../exchange.js";

const OPENAI_SDK = { "user-agent": "OpenAI/Python 2.1.0" };
const ANTHROPIC = { "anthropic-version": "2023-06-01" };

test.each([
  ["POST api.openai.com/v1/chat/completions", {}, "openai openai CreateChatCompletion"],
  ["POST localhost:8000/v1/chat/completions", {}, "openai openai CreateChatCompletion"],
  ["POST gateway.test/v1/account/team/openai/chat/completions", {}, "openai openai CreateChatCompletion"],
  ["POST localhost/embeddings", OPENAI_SDK, "openai openai CreateEmbedding"],
  ["GET localhost/v1/models/org/name", OPENAI_SDK, "openai openai GetModel"],
  ["GET api.openai.com/v1/files/file-abc/content", {}, "openai openai GetFileContent"],
  ["GET api.openai.com/v1/something/new", {}, "openai openai Unknown"],
  [
    "POST a.openai.azure.com/openai/deployments/d/chat/completions?api-version=1",
    {},
    "azure openai CreateChatCompletion",
  ],
  ["POST a.openai.azure.com/openai/v1/responses", {}, "azure openai CreateResponse"],
  ["POST localhost/openai/deployments/d/images/generations", {}, "azure openai CreateImage"],
  ["POST api.anthropic.com/v1/messages?beta=true", {}, "anthropic anthropic CreateMessage"],
  ["POST localhost/anthropic/v1/messages/count_tokens", ANTHROPIC, "anthropic anthropic CountTokens"],
  ["GET api.anthropic.com/v1/messages/batches/b1/results", {}, "anthropic anthropic GetMessageBatchResults"],
  ["POST survey.test/v1/responses", {}, ""],
  ["POST sms.test/v1/messages", {}, ""],
  ["GET cars.test/v1/models", {}, ""],
])("%s %j is %j", (line, headers, name) => {
  const { provider, service, operation, route } = callOf(line, { headers });
  expect([provider, service, operation].join(" ").trim()).toBe(name);
  expect(route).toBeDefined();
});

test.each([
  [
    "api.openai.com/v1/responses",
    429,
    { error: { type: "tokens", code: "rate_limit_exceeded" } },
    "rate_limit_exceeded",
    true,
  ],
  ["api.openai.com/v1/responses", 500, { error: { type: "server_error", code: null } }, "server_error", false],
  [
    "api.anthropic.com/v1/messages",
    529,
    { type: "error", error: { type: "overloaded_error" } },
    "overloaded_error",
    false,
  ],
])("the code of a refusal is read through brotli: %s %i", (url, status, body, errorCode, throttled) => {
  const error = zlib.brotliCompressSync(JSON.stringify(body));
  expect(callOf(`POST ${url}`, { status, error, answer: { "content-encoding": "br" } })).toMatchObject({
    errorCode,
    throttled,
  });
});

test.each([
  ["api.groq.com/openai/v1/responses", "openai", "openai CreateResponse"],
  ["bedrock-runtime.us-east-1.amazonaws.com/openai/v1/chat/completions", "openai", "openai CreateChatCompletion"],
  ["generativelanguage.googleapis.com/v1beta/openai/embeddings", "openai", "openai CreateEmbedding"],
  ["a.execute-api.us-east-1.amazonaws.com/v1/messages", "anthropic", "anthropic CreateMessage"],
  ["gateway.test/model/m/converse-stream", "aws.bedrock", "bedrock ConverseStream"],
  ["gateway.test/v1beta/models/m:generateContent", "gcp.gemini", "generativelanguage models.generateContent"],
  ["gateway.test/v1/publishers/anthropic/models/m:rawPredict", "gcp.vertex_ai", "aiplatform models.rawPredict"],
])("a call whose bodies show a model is named at any host: %s", (url, provider, name) => {
  const { service, operation } = createCallNamer()(exchangeOf(`POST ${url}`), { modelUse: { provider } });
  expect(`${service} ${operation}`).toBe(name);
});

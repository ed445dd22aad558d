// Calls models through their real SDKs, and prints what each SDK reported: `[model, input, cached, output]`, or the
// error. Arguments: the SDK, and the origin's URL. The model that is asked for tells the origin how to answer.
const [sdk, url] = process.argv.slice(2);
const messages = [{ role: "user", content: "A confidential prompt" }];

async function all(stream) {
  const items = [];
  for await (const item of await stream) items.push(item);
  return items;
}

async function openAiCalls(makeClient) {
  const client = makeClient(await import("openai"));
  const chat = ({ model, usage }) => [
    model,
    usage?.prompt_tokens,
    usage?.prompt_tokens_details?.cached_tokens,
    usage?.completion_tokens,
  ];
  const response = ({ model, usage }) => [
    model,
    usage.input_tokens,
    usage.input_tokens_details.cached_tokens,
    usage.output_tokens,
  ];
  const streamed = async (more) =>
    chat((await all(client.chat.completions.create({ model: "m", messages, stream: true, ...more }))).at(-1));
  return [
    async () => chat(await client.chat.completions.create({ model: "m", messages })),
    () => streamed({ stream_options: { include_usage: true } }),
    () => streamed({}),
    async () => response(await client.responses.create({ model: "m", input: messages })),
    async () => response(await client.responses.stream({ model: "m", input: messages }).finalResponse()),
    async () => chat(await client.embeddings.create({ model: "m", input: ["a"] })),
    () => streamed({ model: "failing" }),
  ];
}

const claude = ({ model, usage }) => [
  model,
  usage.input_tokens + usage.cache_read_input_tokens + usage.cache_creation_input_tokens,
  usage.cache_read_input_tokens,
  usage.output_tokens,
];

async function googleCalls(options) {
  const { GoogleGenAI } = await import("@google/genai");
  const { models } = new GoogleGenAI({ apiKey: "test", httpOptions: { baseUrl: url }, ...options });
  const counts = ({ modelVersion, usageMetadata: usage }) => [
    modelVersion,
    usage.promptTokenCount + usage.toolUsePromptTokenCount,
    usage.cachedContentTokenCount,
    usage.candidatesTokenCount + usage.thoughtsTokenCount,
  ];
  const contents = messages[0].content;
  const streamed = async (model) => counts((await all(models.generateContentStream({ model, contents }))).at(-1));
  return [
    async () => counts(await models.generateContent({ model: "m", contents })),
    () => streamed("m"),
    () => streamed("failing"),
  ];
}

const SDKS = {
  openai: () => openAiCalls(({ OpenAI }) => new OpenAI({ baseURL: `${url}/v1`, apiKey: "test" })),
  azure: () => openAiCalls(({ AzureOpenAI }) => new AzureOpenAI({ endpoint: url, apiKey: "test", apiVersion: "1" })),
  gemini: () => googleCalls({}),
  vertex: () => googleCalls({ vertexai: true }),

  async anthropic() {
    const { Anthropic } = await import("@anthropic-ai/sdk");
    const api = new Anthropic({ baseURL: url, apiKey: "test" }).messages;
    const streamed = async (model) => claude(await api.stream({ model, max_tokens: 99, messages }).finalMessage());
    return [
      async () => claude(await api.create({ model: "m", max_tokens: 99, messages })),
      () => streamed("m"),
      () => streamed("failing"),
    ];
  },

  async ollama() {
    const client = new (await import("ollama")).Ollama({ host: url });
    const counts = (answer) => [answer.model, answer.prompt_eval_count, undefined, answer.eval_count];
    const streamed = async (model) => counts((await all(client.chat({ model, messages, stream: true }))).at(-1));
    return [
      async () => counts(await client.chat({ model: "m", messages })),
      () => streamed("m"),
      async () => counts(await client.embed({ model: "m", input: "a" })),
    ];
  },

  async bedrock() {
    const { BedrockRuntime } = await import("@aws-sdk/client-bedrock-runtime");
    const credentials = { accessKeyId: "TESTKEY", secretAccessKey: "secret" };
    const client = new BedrockRuntime({ endpoint: url, region: "eu-west-1", credentials });
    const modelId = "vendor.model-v1:0";
    const body = JSON.stringify({ messages });
    const counts = ({ inputTokens, cacheReadInputTokens, cacheWriteInputTokens, outputTokens }) => [
      modelId,
      inputTokens + cacheReadInputTokens + cacheWriteInputTokens,
      cacheReadInputTokens,
      outputTokens,
    ];
    const streamed = async (id) =>
      counts((await all((await client.converseStream({ modelId: id })).stream)).at(-1).metadata.usage);
    return [
      async () => counts((await client.converse({ modelId })).usage),
      () => streamed(modelId),
      async () => {
        const answer = JSON.parse((await client.invokeModel({ modelId, body })).body.transformToString());
        return claude({ ...answer, model: modelId });
      },
      async () => {
        const { chunk } = (await all((await client.invokeModelWithResponseStream({ modelId, body })).body)).at(-1);
        const used = JSON.parse(Buffer.from(chunk.bytes))["amazon-bedrock-invocationMetrics"];
        const input = used.inputTokenCount + used.cacheReadInputTokenCount + used.cacheWriteInputTokenCount;
        return [modelId, input, used.cacheReadInputTokenCount, used.outputTokenCount];
      },
      () => streamed("failing"),
    ];
  },
};

const reported = [];
for (const call of await SDKS[sdk]()) reported.push(await call().catch((error) => `failed: ${error.stack}`));
// At once, as a short script does: the last call must be counted all the same.
process.stdout.write(JSON.stringify(reported), () => process.exit());

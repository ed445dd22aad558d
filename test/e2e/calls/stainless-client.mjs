// Makes a call that takes retries, and then the same twice more. Arguments: `openai` or `anthropic`, and the origin's URL.
const [sdk, baseURL] = process.argv.slice(2);
const { default: Client } = await import(sdk === "openai" ? "openai" : "@anthropic-ai/sdk");
const client = new Client({ baseURL: `${baseURL}/flaky`, apiKey: "test" });
const api = sdk === "openai" ? client.chat.completions : client.messages;
for (let call = 0; call < 3; call++) await api.create({ model: "m", max_tokens: 9, messages: [] });

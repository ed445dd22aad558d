// The real SDKs of model APIs, through the proxy, to an origin on loopback.
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { makeIdentity, originCa, proxyCa } from "../../support/certificates.js";
import { eventually, useDashboard } from "../../support/dashboard.js";
import { adminOf } from "../../support/fixtures/admin.js";
import { describeWith, runProgram } from "../../support/programs.js";
import { BIN, startProxy } from "../../support/proxy.js";
import { run } from "../../support/run.js";
import { modelOrigin } from "../../support/servers/models.js";
import { h2Origin, lineSink } from "../../support/servers/origins.js";
import { tempFile } from "../../support/temp.js";

const HOST = "models.example.test";
const identity = makeIdentity([HOST]);
const CLIENT = path.join(import.meta.dirname, "model-client.mjs");

async function runSdk(sdk, encoding) {
  const port = await modelOrigin({ ...identity, encoding });
  const har = tempFile("calls.har", "");
  const flags = [`-upstream_ca=${originCa.certFile}`, `-resolve=${HOST}:${port}:127.0.0.1`, `-har=${har}`];
  const result = await run([process.execPath, CLIENT, sdk, `https://${HOST}:${port}`], { flags });
  expect(result.code, result.stderr).toBe(0);
  const text = fs.readFileSync(har, "utf8");
  expect(text + result.stderr + JSON.stringify(result.summary)).not.toContain("confidential");
  return { ...result, reported: JSON.parse(result.stdout), entries: JSON.parse(text).log.entries };
}

const OPENAI = "CreateChatCompletion CreateResponse CreateEmbedding";
const GOOGLE = "generateContent streamGenerateContent";

test.each([
  ["openai", undefined, OPENAI, "rate_limit_exceeded"],
  ["openai", "br", OPENAI, "rate_limit_exceeded"],
  ["azure", "gzip", OPENAI, "rate_limit_exceeded"],
  ["anthropic", "gzip", "CreateMessage", "rate_limit_error"],
  ["anthropic", "br", "CreateMessage", "rate_limit_error"],
  ["gemini", undefined, GOOGLE, "RESOURCE_EXHAUSTED"],
  ["vertex", "gzip", GOOGLE, "RESOURCE_EXHAUSTED"],
  ["bedrock", undefined, "Converse ConverseStream InvokeModel InvokeModelWithResponseStream", "ThrottlingException"],
])("the counts are those that the SDK reports: %s, encoding %s", async (sdk, encoding, operations, errorCode) => {
  const { reported, entries, summary } = await runSdk(sdk, encoding);
  const counts = entries.map((e) => [e._model, e._inputTokens, e._cachedTokens, e._outputTokens].map((n) => n ?? null));
  // Each SDK's last call is throttled in mid-stream.
  expect(counts.slice(0, -1)).toEqual(reported.slice(0, -1));
  expect(reported.at(-1)).toMatch(/^failed: /);
  expect(entries.at(-1)).toMatchObject({ _providerError: errorCode, _throttled: true, response: { status: 200 } });
  expect(summary.total).toMatchObject({ calls: reported.length, errors: 1, throttles: 1 });
  expect([...new Set(entries.map((entry) => entry._operation.split(".").at(-1)))].join(" ")).toBe(operations);
});

test("the counts are those that Ollama's client reports", async () => {
  const { reported, entries } = await runSdk("ollama");
  expect(entries.map((e) => [e._model, e._inputTokens, null, e._outputTokens ?? null])).toEqual(reported);
});

test("the summary adds up each model's tokens, and says what is missing", async () => {
  const { summary, stderr } = await runSdk("openai", "gzip");
  expect(summary.models.toSorted((a, b) => b.calls - a.calls)).toMatchObject([
    { model: "gpt-test-2026", calls: 6, errors: 1, inputTokens: 380, cachedTokens: 328, outputTokens: 132 },
    { model: "embed-test", calls: 1, withoutUsage: 0, inputTokens: 24 },
  ]);
  expect(stderr).toMatch(/^gpt-test-2026 +6 +1 +1 +380 +328 +132 +78 +[\d.]+m?s +[\d.]+m?s$/m);
  expect(stderr).toMatch(/^embed-test +1 +0 +0 +24 +- +- +- +- +[\d.]+m?s$/m);
  expect(stderr).toContain("1 model call stated no usage, so the tokens are lower bounds: gpt-test-2026.");
  expect(stderr).toContain("1 model answer broke off before the final counts");
});

function post(proxy, port, target, body, version = "--http2") {
  const through = ["-x", proxy.url, "--cacert", proxyCa.certFile, "-H", "x-dasein-id: job"];
  return runProgram("curl", [
    "-sS",
    version,
    ...through,
    "-d",
    JSON.stringify(body),
    `https://localhost:${port}${target}`,
  ]);
}

describeWith(["curl"], "prices", () => {
  test("the built program has the list's, a budget holds them, and report takes the user's", async () => {
    const usage = { prompt_tokens: 10_000, completion_tokens: 1000 };
    const port = await h2Origin((_request, response) => {
      response.writeHead(200, { "content-type": "application/json", "x-ratelimit-remaining-tokens": "77" });
      response.end(JSON.stringify({ model: "gpt-4o-2024-08-06", choices: [{ finish_reason: "stop" }], usage }));
    }, identity);
    const [recording, har] = [tempFile("run.jsonl", ""), tempFile("calls.har", "")];
    const flags = [`-upstream_ca=${originCa.certFile}`, `-resolve=${HOST}:${port}:127.0.0.1`, `-record=${recording}`];
    const command = ["curl", "-s", "-d", '{"input":"confidential"}', `https://${HOST}:${port}/any/path`];
    const { code, stderr } = await run(command, { flags: [...flags, `-har=${har}`, "-budget=cost<=0.03"] });
    expect([code, stderr]).toEqual([3, expect.stringMatching(/Cost: \$0.035, at list prices of 20\d\d-/)]);
    expect(fs.readFileSync(recording, "utf8")).not.toContain("confidential");
    const { headers } = JSON.parse(fs.readFileSync(har, "utf8")).log.entries[0].response;
    expect(headers).toContainEqual({ name: "x-ratelimit-remaining-tokens", value: "77" });

    const prices = tempFile("prices.json", '{"gpt-4o": {"input": 1, "output": 2}}');
    const again = await runProgram(BIN, ["report", `-prices=${prices}`, "-budget=cost<=0.03", recording]);
    expect([again.code, again.stdout]).toEqual([0, expect.stringContaining("Cost: $0.012, at your own prices.")]);
  });
});

test("each event reaches the client before the next is sent, and the first one is timed", async () => {
  const before = (n) => (n === 0 ? sleep(100) : client.sees("data:").then(() => n === 1 && sleep(100)));
  const port = await modelOrigin({ before });
  const proxy = await startProxy();
  const client = await proxy.raw(port);
  client.write(`POST /v1/messages HTTP/1.1\r\nHost: localhost\r\nContent-Length: 15\r\n\r\n{"stream":true}`);
  const [call] = await proxy.requests(1);
  expect(call).toMatchObject({ modelApi: "anthropic", model: "claude-test", inputTokens: 241, outputTokens: 52 });
  expect(call.firstChunkMs).toBeGreaterThan(95);
  expect(call.durationMs - call.firstChunkMs).toBeGreaterThan(95);
});

describeWith(["curl"], "with workers", () => {
  test("Graphite and Prometheus have the sums of all of them", async () => {
    const [port, carbon] = [await modelOrigin({ encoding: "gzip" }), await lineSink()];
    const prices = tempFile("prices.json", '{"claude-test": {"input": 1, "output": 10}}');
    const proxy = await startProxy(["-workers=2", "-admin_port=0", `-prices=${prices}`, ...carbon.flags]);
    for (const version of ["--http1.1", "--http2", "--http1.1", "--http2"]) {
      await post(proxy, port, "/v1/messages", { stream: true }, version);
    }
    await post(proxy, port, "/v1/messages", { stream: true, model: "failing" });
    const model = `cloudproxy.job.localhost_${port}.model.claude-test`;
    const totals = { hits: 5, errors: 1, throttles: 1, input_tokens: 1205, cached_tokens: 1000, output_tokens: 208 };
    for (const [name, value] of Object.entries(totals)) await carbon.reaches(`${model}.${name}`, value);
    await carbon.reaches(`${model}.cost_usd`, 0.003285);
    expect(carbon.values(`${model}.first_token_ms.p95`)[0]).toBeGreaterThan(0);
    const { text } = await (await adminOf(proxy)).get("/metrics");
    const labels = `{tracking_id="job",host="localhost:${port}",model="claude-test"}`;
    expect(text).toContain(`cloudproxy_model_input_tokens_total${labels} 1205\n`);
    expect(text).toContain(`cloudproxy_model_cache_write_tokens_total${labels} 150\n`);
    expect(text).toContain(`cloudproxy_model_first_chunk_seconds_count${labels} 5\n`);
  });
});

describeWith(["curl", "chromium"], "the dashboard", () => {
  const open = useDashboard();

  test("shows tokens by model, and filters by one", async () => {
    const port = await modelOrigin();
    const proxy = await startProxy(["-admin_port=0"]);
    for (const body of [{}, {}, { stream: true }]) await post(proxy, port, "/v1/chat/completions", body);
    await post(proxy, port, "/v1/embeddings", {});
    const page = await open((await adminOf(proxy)).url);
    const figures = async () => (await page.rows("models")).map((cells) => cells.slice(0, 10).join("|")).sort();
    await eventually(figures).toEqual(["embed-test|1|0|0|24|–|–|–|–|–", "gpt-test-2026|3|0|0|240|200|–|90|60|–"]);
    expect(await page.text("#model-count")).toBe("2 models; no price for 3 calls; the tokens of 1 call are unknown");

    await page.click("#models a:text('embed-test')");
    await eventually(() => page.rows("requests")).toHaveLength(1);
    expect(await page.texts("#chips .chip")).toEqual(["Model embed-test"]);
    await page.click("#requests .rows .request a");
    await eventually(() => page.text("#details-body")).toContain("Tokens in24Of those, cachedunknown");
  });
});

// One mixed load, and the figures of every output held to each other and to the origin's own count.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { Figures } from "../../../src/records/figures.js";
import { originCa } from "../../support/certificates.js";
import { adminOf } from "../../support/fixtures/admin.js";
import { describeWith } from "../../support/programs.js";
import { cloudproxy } from "../../support/proxy.js";
import { startRun } from "../../support/run.js";
import { attributes, startCollector } from "../../support/servers/collector.js";
import { h2Origin, lineSink } from "../../support/servers/origins.js";
import { tempDir } from "../../support/temp.js";
import { until } from "../../support/wait.js";

const SIGNED =
  "Authorization: AWS4-HMAC-SHA256 Credential=K/20260101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0";
const LOAD = `curl() { command curl -so /dev/null -H "x-dasein-id: job" "$@" >/dev/null; }
curl --http1.1 "$0/items/[1-120]"
curl --http2 -Z -H '${SIGNED}' -X PUT -d 0123456789 "$0/bucket/key[1-20]"
curl --http1.1 "$0/status/{404,429,500,503}" "$0/cut"
curl --http1.1 -H 'x-stainless-retry-count: 1' --json '{"model":"m"}' "$0/v1/chat/completions"
echo sent; read go`;
const sum = (items, of) => items.reduce((total, item) => total + Number(of(item) ?? 0), 0);

async function countingOrigin() {
  const seen = {
    calls: 0,
    errors: 0,
    throttles: 0,
    retries: 0,
    requestBytes: 0,
    responseBytes: 0,
    connections: 0,
    inputTokens: 0,
  };
  const clients = new Set();
  const port = await h2Origin(async (request, response) => {
    const { url, headers, socket } = request;
    seen.connections = clients.add(socket.remotePort).size;
    const sent = Buffer.concat(await request.toArray());
    const status = Number(/status\/(\d+)/.exec(url)?.[1] ?? 200);
    const isModel = url.includes("chat");
    const body = isModel ? '{"model":"m","usage":{"prompt_tokens":7,"completion_tokens":2}}' : "x".repeat(url.length);
    const counts = {
      calls: 1,
      errors: status >= 500 || url === "/cut",
      throttles: status === 429,
      retries: isModel && headers["x-stainless-retry-count"],
    };
    for (const [name, count] of Object.entries({
      ...counts,
      requestBytes: sent.length,
      responseBytes: body.length,
      inputTokens: isModel && 7,
    })) {
      seen[name] += Number(count);
    }
    response.writeHead(status, {
      "content-type": "application/json",
      "content-length": body.length + (url === "/cut" ? 9 : 0),
    });
    setTimeout(() => (url === "/cut" ? response.write(body, () => socket.end()) : response.end(body)), seen.calls % 4);
  });
  return { port, seen };
}

/** From one entry for each call. */
function addUp(calls, read) {
  const rows = calls.map(read);
  const fields = Object.keys(rows[0]).map((name) => [name, sum(rows, (row) => row[name])]);
  return { calls: calls.length, ...Object.fromEntries(fields) };
}

const ofRecord = (r) => ({
  errors: r.failed,
  throttles: r.throttled,
  retries: r.retry,
  requestBytes: r.requestBytes,
  responseBytes: r.responseBytes,
  connections: r.newConnection,
  inputTokens: r.inputTokens,
  totalMs: r.durationMs,
});

describeWith(["curl"], "one mixed load", () => {
  test("has the origin's figures in every output", async () => {
    const [{ port, seen }, carbon, collector, cwd] = [
      await countingOrigin(),
      await lineSink(),
      await startCollector(),
      tempDir(),
    ];
    const flags =
      `-upstream_ca=${originCa.certFile} -admin_port=0 -route_metrics -otlp_endpoint=${collector.url} -record=run.jsonl
      -graphite_server=127.0.0.1:${carbon.port} -flush_interval=1h -request_log=log.jsonl -har=calls.har -trace=trace.json`.split(
        /\s+/,
      );
    const env = { OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" };
    const running = startRun(["bash", "-c", LOAD, `https://localhost:${port}`], { flags, cwd, env });
    const admin = await adminOf(running);
    await until(
      () => running.stdout.includes("sent"),
      () => running.stderr,
    );
    await until(async () => (await admin.get("/api/feed")).json().rows.length === seen.calls, "the history");
    const [feed, live, prometheus] = await Promise.all(
      ["/api/feed", "/summary.json", "/metrics"].map((each) => admin.get(each)),
    );
    running.child.stdin.end("\n");
    const { summary } = await running.finished;
    const reported = await cloudproxy(["report", "-summary_json=-", "run.jsonl"], { cwd });

    const read = (name) => fs.readFileSync(path.join(cwd, name), "utf8");
    const log = read("log.jsonl")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const graphite = (name) =>
      sum(
        [...new Map(carbon.lines().map((line) => line.split(" ")))].filter(([each]) =>
          new RegExp(`^cloudproxy\\.job\\.localhost_\\d+\\.${name}$`).test(each),
        ),
        ([, value]) => value,
      );
    const scraped = (name) =>
      sum([...prometheus.text.matchAll(new RegExp(`^cloudproxy_${name}\\{.* (\\S+)$`, "gm"))], ([, value]) => value);
    const metrics = (get, names) =>
      Object.fromEntries(Object.keys(seen).map((field, at) => [field, get(names.split(" ")[at])]));
    const outputs = {
      summary: summary.total,
      rows: {
        ...addUp(summary.rows, ({ errors, throttles, retries, connections, totalMs }) => ({
          errors,
          throttles,
          retries,
          connections,
          totalMs,
        })),
        calls: sum(summary.rows, (row) => row.calls),
      },
      "the tracking id's group": summary.by.tracking_id[0],
      report: JSON.parse(reported.stdout).total,
      "/summary.json": live.json().total,
      "the dashboard's rows": Figures.of(feed.json().rows).show(),
      "the dashboard's totals": {
        calls: feed.json().status.totals.requests,
        errors: sum(feed.json().points, (point) => point.errors),
      },
      log: addUp(log, ofRecord),
      har: addUp(JSON.parse(read("calls.har")).log.entries, (entry) => ({
        throttles: entry._throttled,
        retries: entry._retry,
        requestBytes: entry.request.bodySize,
        responseBytes: entry.response.bodySize,
        connections: entry.timings.connect >= 0,
        inputTokens: entry._inputTokens,
        totalMs: entry.time,
      })),
      trace: addUp(
        JSON.parse(read("trace.json")).traceEvents.filter(({ ph }) => ph === "X"),
        ({ cat, dur, args }) => ({
          errors: cat.includes("failed"),
          responseBytes: args.responseBytes,
          totalMs: dur / 1000,
        }),
      ),
      spans: addUp(collector.spans().map(attributes), (span) => ({
        throttles: span["cloudproxy.throttled"],
        retries: span["cloudproxy.retry"],
        requestBytes: span["http.request.body.size"],
        responseBytes: span["http.response.body.size"],
        connections: span["cloudproxy.new_connection"],
        inputTokens: span["gen_ai.usage.input_tokens"],
      })),
      graphite: metrics(
        graphite,
        "hits errors throttles retries request_bytes_total response_bytes_total connections model.m.input_tokens",
      ),
      "Graphite's operations": { calls: graphite("op\\.[\\w-]+\\.hits"), errors: graphite("op\\.[\\w-]+\\.errors") },
      prometheus: {
        ...metrics(
          (name) => scraped(`${name}_total`),
          "requests errors throttles retries request_bytes response_bytes connections model_input_tokens",
        ),
        totalMs: 1000 * scraped("request_duration_seconds_sum"),
      },
    };

    expect(seen).toMatchObject({ calls: 146, errors: 3, throttles: 1, retries: 1, inputTokens: 7 });
    const { totalMs, p50Ms, p95Ms } = summary.total;
    const truth = {
      ...seen,
      totalMs: expect.closeTo(totalMs, 0),
      p50Ms: expect.closeTo(p50Ms, 2),
      p95Ms: expect.closeTo(p95Ms, 2),
    };
    for (const [name, figures] of Object.entries(outputs)) {
      const shared = Object.keys(truth).filter((field) => field in figures);
      expect(figures, name).toMatchObject(Object.fromEntries(shared.map((field) => [field, truth[field]])));
    }
    const exactMs = log.map(({ durationMs }) => durationMs).sort((a, b) => a - b)[seen.calls / 2 - 1];
    expect(Math.abs(p50Ms - exactMs)).toBeLessThan(exactMs / 100 + 0.001);
    // A run that happens to cross the hour has two intervals.
    if (graphite("duration_ms.count") === seen.calls) expect(graphite("duration_ms.p50")).toBeCloseTo(p50Ms, 2);
  });
});

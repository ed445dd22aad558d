import { expect, test } from "vitest";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { exchangeOf, signed } from "../exchange.js";

const type = (name) => ({ answer: { "content-type": name } });
const SSE = type("text/event-stream; charset=utf-8");
const PODS = "GET k.test:6443/api/v1/namespaces/a/pods";
const unanswered = (waitMs) => ({ status: 0, phase: "wait", waitMs, durationMs: waitMs, responseBytes: 0 });
const grpc = (more = {}, timeout = undefined) => ({
  headers: { "content-type": "application/grpc", "grpc-timeout": timeout },
  failure: { code: "client_cancelled" },
  ...more,
});
const model = (findings) => ({ ...SSE, findings: { modelUse: { provider: "openai" }, ...findings } });

function failureOf(line, { findings, ...options } = {}) {
  const left = { failure: { code: "client_closed" }, phase: "receive", responseBytes: 10, durationMs: 1000 };
  const exchange = exchangeOf(line, { ...left, ...options });
  createCallNamer()(exchange, findings);
  return exchange.failure ?? exchange.phase;
}

test.each([
  ["a model's stream after its last event", "POST api.openai.com/v1/responses", model({ finished: true })],
  ["any other server-sent events", "POST mcp.test/mcp", SSE],
  ["a watch", `${PODS}?watch=true`],
  ["a watch by its old path", "GET k.test:6443/api/v1/watch/pods"],
  ["a watch that has just been asked for", `${PODS}?watch=1`, unanswered(20)],
  ["a followed log", `${PODS}/p/log?follow=true`],
  ["Docker's followed log", "GET d.test/v1.43/containers/c/logs?follow=1&stdout=1"],
  ["Docker's events", "GET d.test/v1.43/events"],
  ["Docker's attachment", "POST d.test/containers/c/attach", type("application/vnd.docker.raw-stream")],
  ["Consul's blocking query", "GET c.test/v1/kv/a?index=4&wait=5m", unanswered(60_000)],
  [
    "a shard's subscription",
    "POST k.test/",
    { headers: { ...signed("kinesis"), "x-amz-target": "K.SubscribeToShard" } },
  ],
  ["a gRPC stream with messages", "POST g.test/a.Prices/Updates", grpc()],
  ["a gRPC watch with none", "POST g.test/etcdserverpb.Watch/Watch", grpc(unanswered(60_000))],
])("a client may end %s", (_title, line, options) => expect(failureOf(line, options)).toBeUndefined());

test.each([
  ["a model's stream that is left early", "POST api.openai.com/v1/responses", model({ finished: false })],
  ["a download", "GET files.test/big", { answer: { "content-length": "99" } }],
  ["a download of no stated length", "GET files.test/export", type("application/x-ndjson")],
  [
    "a download that follows links",
    "GET files.test/a?follow=true",
    { answer: { "content-disposition": "attachment" } },
  ],
  ["a list", PODS],
  ["a log that is not followed", `${PODS}/p/log?follow=false`],
  ["a watch that the origin breaks", `${PODS}?watch=true`, { failure: { code: "origin_reset" } }],
  ["a watch that is never answered", `${PODS}?watch=true`, unanswered(30_000)],
  ["a watch that never reached its origin", `${PODS}?watch=true`, { ...unanswered(0), phase: "connect" }],
  ["a refused stream", "GET a.test/events", { ...SSE, status: 503 }],
  ["a gRPC call with no answer", "POST g.test/a.Greeter/SayHello", grpc(unanswered(50))],
  ["a gRPC stream at its deadline", "POST g.test/a.Prices/Updates", grpc({}, "1S")],
  ["a gRPC download", "POST g.test/google.storage.v2.Storage/ReadObject", grpc()],
])("%s stays an error", (_title, line, options) => expect(failureOf(line, options)).toHaveProperty("code"));

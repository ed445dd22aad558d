// Debian's botocore is older than Bedrock, so here the AWS SDK for JavaScript serialises and signs every operation.
import { Readable } from "node:stream";
import * as bedrock from "@aws-sdk/client-bedrock";
import * as runtime from "@aws-sdk/client-bedrock-runtime";
import { expect, test } from "vitest";
import { nameOf } from "../exchange.js";

const ARN = "arn:aws:bedrock:eu-west-1:123456789012:inference-profile/eu.vendor.model-v1:0";

/** Nothing is sent: the request is taken before it leaves. The SDK's complaints tell which members the path needs. */
async function requestOf(Client, Command) {
  let request;
  const handle = async (taken) => {
    request = taken;
    throw new Error("taken");
  };
  const client = new Client({
    region: "eu-west-1",
    credentials: { accessKeyId: "TESTKEY", secretAccessKey: "test-secret" },
    defaultsMode: "standard",
    maxAttempts: 1,
    requestHandler: { handle },
  });
  const input = Command.name.includes("Bidirectional") ? { body: Readable.from([]) } : {};
  for (;;) {
    const error = await client.send(new Command(input)).catch((thrown) => thrown);
    if (request) return request;
    const label = /HTTP label: (\w+)/.exec(error.message)?.[1];
    if (label === undefined || label in input) throw error;
    input[label] = ARN;
  }
}

test.each([
  ["Bedrock", bedrock, bedrock.BedrockClient],
  ["Bedrock Runtime", runtime, runtime.BedrockRuntimeClient],
])("every operation of %s is named rightly", async (_, sdk, Client) => {
  const operations = Object.keys(sdk).flatMap((name) => /^(\w+)Command$/.exec(name)?.[1] ?? []);
  expect(operations.length).toBeGreaterThan(5);
  const names = [];
  for (const operation of operations) {
    const { method, hostname, path, query, headers } = await requestOf(Client, sdk[`${operation}Command`]);
    names.push(nameOf(`${method} ${hostname}${path}?${new URLSearchParams(query)}`, { headers }));
  }
  expect(names).toEqual(operations.map((operation) => `bedrock ${operation}`));
});

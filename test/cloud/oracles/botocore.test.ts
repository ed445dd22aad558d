// botocore as an oracle: its models, serialisers and signers owe nothing to the tables under test.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { beforeAll, expect, test } from "vitest";
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { cleanEnv, describeWith } from "../../support/programs.js";
import { cachedFolder, versionOf } from "../../support/suite/cache.js";
import { exchangeOf } from "../exchange.js";

const S3_VARIANTS = ["s3,path", "s3,path,http://localhost:9000", "s3,virtual,http://localhost:9000"];

/** Operations whose method and URL have passed to a successor. */
const ALIASES = {
  GetBucketLifecycle: "GetBucketLifecycleConfiguration",
  PutBucketLifecycle: "PutBucketLifecycleConfiguration",
  GetBucketNotification: "GetBucketNotificationConfiguration",
  PutBucketNotification: "PutBucketNotificationConfiguration",
  CreateDatalake: "CreateDataLake",
  UpdateDatalake: "UpdateDataLake",
  CreateDatalakeDelegatedAdmin: "RegisterDataLakeDelegatedAdministrator",
  ListDatalakeExceptions: "ListDataLakeExceptions",
  CreateDatalakeExceptionsSubscription: "CreateDataLakeExceptionSubscription",
  GetDatalakeExceptionsSubscription: "GetDataLakeExceptionSubscription",
  UpdateDatalakeExceptionsSubscription: "UpdateDataLakeExceptionSubscription",
  DeleteDatalakeExceptionsSubscription: "DeleteDataLakeExceptionSubscription",
};

/** Where the service is not the signing name: AWS has changed that since, or it is API Gateway's. */
const SERVICES = { "sso-oidc": "sso-oauth", iot: "iot", connectparticipant: "connect" };

const [PYTHON, BOTOCORE] = ["/usr/bin/python3", "/usr/lib/python3/dist-packages/botocore"];

function requestLines() {
  const script = path.join(import.meta.dirname, "botocore-requests.py");
  const inputs = [versionOf(`${BOTOCORE}/__init__.py`), fs.readFileSync(script, "utf8"), ...S3_VARIANTS];
  const folder = cachedFolder(inputs, (draft) => {
    const lines = execFileSync(PYTHON, [script, ...S3_VARIANTS], {
      env: cleanEnv(),
      maxBuffer: 2 ** 28,
      timeout: 600_000,
    });
    fs.writeFileSync(path.join(draft, "requests.jsonl"), lines);
  });
  return fs.readFileSync(path.join(folder, "requests.jsonl"), "utf8");
}

describeWith([PYTHON, BOTOCORE], "requests made by botocore", () => {
  let results;

  beforeAll(() => {
    const name = createCallNamer();
    results = requestLines()
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line))
      .map((sent) => {
        const call = name(exchangeOf(`${sent.method} ${sent.url.replace(/^\w+:\/\//, "")}`, sent));
        // The scope in the signature, not the model, has the last word on the signing name.
        const service =
          SERVICES[sent.group] ?? /([^/]+)\/aws4_request/.exec(sent.headers.Authorization)?.[1] ?? sent.service;
        const right = call.service === service && call.operation === sent.operation;
        return { ...sent, call, right, alias: call.service === service && call.operation === ALIASES[sent.operation] };
      });
  }, 600_000);

  test("at least 99% of the operations in each protocol are named rightly, an alias counting as a miss", () => {
    const serviceOf = ({ group }) => group.split(",")[0];
    // An operation counts once, and is right only if all its requests are, in every addressing style.
    const operations = (list) => new Set(list.map((result) => `${serviceOf(result)} ${result.operation}`)).size;
    for (const [title, pattern] of Object.entries({ REST: /^rest/, query: /query|ec2/, JSON: /^json/, all: /./ })) {
      const requests = results.filter(({ protocol }) => pattern.test(protocol));
      const total = operations(requests);
      const right = total - operations(requests.filter((result) => !result.right));
      const aliases = operations(requests.filter((result) => result.alias));
      const services = new Set(requests.map(serviceOf)).size;
      const percent = ((100 * right) / total).toFixed(2);
      console.log(`${title}: ${right} of ${total} (${percent}%), ${aliases} aliases, in ${services} services`);
      expect(right / total).toBeGreaterThanOrEqual(0.99);
    }
    expect(new Set(results.map(serviceOf)).size).toBeGreaterThanOrEqual(333);
  });

  test("every other miss is the fallback, not a wrong name", () => {
    const wrong = results.filter(({ right, alias, call }) => !right && !alias && call.operation !== "Unknown");
    expect(wrong.map(({ operation, call, url }) => `${operation} as ${call.operation}: ${url}`)).toEqual([]);
  });

  test("each of S3's aliases has the same method and URL as the operation it is named after", () => {
    const aliased = results.filter(({ alias, service }) => alias && service === "s3");
    expect(aliased.length).toBeGreaterThan(0);
    for (const { group, method, url, call } of aliased) {
      const successor = results.find((other) => other.group === group && other.operation === call.operation);
      expect([successor.method, successor.url]).toEqual([method, url]);
    }
  });
});

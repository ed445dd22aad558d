// A stand-in for the parts of AWS that wasteful jobs call. It checks no signature.
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { makeIdentity, originCa } from "../certificates.js";
import { httpsOrigin } from "./origins.js";

const HOSTS = ["*.amazonaws.com", "*.s3.amazonaws.com", "*.eu-west-1.amazonaws.com", "*.s3.eu-west-1.amazonaws.com"];
const identity = makeIdentity([
  ...HOSTS,
  "*.s3.us-west-2.amazonaws.com",
  "api.openai.com",
  "api.github.com",
  "*.example.test",
]);

const PRICES = JSON.stringify(Object.fromEntries(Array.from({ length: 60_000 }, (_, n) => [`sku-${n}`, n % 100])));
const CREDENTIALS = `<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>test</AccessKeyId>
  <SecretAccessKey>test</SecretAccessKey><SessionToken>test</SessionToken><Expiration>2099-01-01T00:00:00Z</Expiration>
  </Credentials></AssumeRoleResult></AssumeRoleResponse>`;
const order = ({ id }) => ({ id, sku: { S: `sku-${id.S}` } });

function s3({ url, headers }) {
  if (headers.host.startsWith("moved.") && !headers.authorization.includes("/us-west-2/")) {
    return [301, { "x-amz-bucket-region": "us-west-2" }, "<Error><Code>PermanentRedirect</Code></Error>"];
  }
  if (url.endsWith(".json")) return [200, { "content-type": "application/json" }, PRICES];
  if (url.endsWith(".gz"))
    return [200, { "content-type": "application/json", "content-encoding": "gzip" }, gzipSync(PRICES)];
  return url.endsWith(".bin") ? [200, { "content-type": "application/octet-stream" }, PRICES] : [200, {}, ""];
}

const JSON_ANSWERS = {
  GetParameter: () => ({ Parameter: { Value: "0.2" } }),
  GetItem: ({ Key }) => ({ Item: order(Key) }),
  BatchGetItem: ({ RequestItems }) => ({
    Responses: { orders: RequestItems.orders.Keys.map(order) },
    UnprocessedKeys: {},
  }),
  DescribeTable: (_input, nth) => ({ Table: { TableStatus: nth < 7 ? "CREATING" : "ACTIVE" } }),
};

/** Gives the environment in which `cloudproxy run` sends every host to it. A request that says "busy" is throttled once. */
export async function awsOrigin({ delayMs = 0 } = {}) {
  const seen = new Map();
  const answer = (request, body) => {
    const { host, "x-amz-target": target = "" } = request.headers;
    const key = `${host}${request.url} ${body}`;
    const nth = seen.set(key, (seen.get(key) ?? 0) + 1).get(key);
    const [, seconds] = /busy-(\d+)/.exec(key) ?? [];
    if (seconds && nth === 1) return [429, { "retry-after": seconds }, '{"__type":"ThrottlingException"}'];
    if (host.startsWith("sts.")) return [200, {}, CREDENTIALS];
    if (host.includes(".s3.")) return s3(request);
    const output = JSON_ANSWERS[target.split(".")[1]]?.(JSON.parse(body), nth) ?? {};
    return [200, { "content-type": "application/json" }, JSON.stringify(output)];
  };
  const port = await httpsOrigin(async (request, response) => {
    const [status, headers, body] = answer(request, await text(request));
    await sleep(delayMs);
    response.writeHead(status, headers).end(body);
  }, identity);
  return {
    CLOUDPROXY_RESOLVE: `*:*:127.0.0.1:${port}`,
    CLOUDPROXY_UPSTREAM_CA: originCa.certFile,
    AWS_ACCESS_KEY_ID: "test",
    AWS_SECRET_ACCESS_KEY: "test",
    AWS_DEFAULT_REGION: "eu-west-1",
  };
}

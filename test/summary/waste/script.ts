// Scripted runs. Their records are made from the wire's own words, by the code that the proxy uses.
import { createCallNamer } from "../../../src/cloud/name-call.js";
import { analyse } from "../../../src/summary/analysis.js";
import { exchangeOf, signed } from "../../cloud/exchange.js";
import { finishedRequest } from "../../support/fixtures/finished-request.js";
import { recordOf } from "../../support/fixtures/records.js";
import { runOf } from "../../support/fixtures/summaries.js";

export { times } from "../../support/fixtures/summaries.js";

/** `line` is `METHOD host/path`. `record` holds fields that only `run` would add, and `ms` is the call's duration. */
export const call = (line, options = {}) => ({ line, ...options });

/** The calls as `workers` would make them, each with one connection and a pause of `gapMs` after each call. */
export function play(calls, { workers = 1, gapMs = 0, from = 0, ...common } = {}) {
  const free = Array(workers).fill(from);
  const name = createCallNamer();
  return calls.flat().map((each) => {
    const { line, record, findings, ms = 20, ...options } = { ...common, ...each };
    const worker = free.indexOf(Math.min(...free));
    const startedAt = options.startedAt ?? free[worker];
    free[worker] = startedAt + ms + gapMs;
    const timing = { startedAt, durationMs: ms, sendMs: 0, waitMs: ms, receiveMs: 0, setup: undefined };
    const exchange = finishedRequest(
      exchangeOf(line, { connectionId: worker, responseBytes: 100, ...timing, ...options }),
    );
    exchange.call = name(exchange, findings);
    return { ...recordOf(exchange), ...record };
  });
}

/** The run ends with its last call, unless `wallMs` says otherwise. */
export function summaryOf(events, wallMs = Math.max(...events.map((each) => each.startedAt + each.durationMs || 0))) {
  return analyse(runOf(events, wallMs));
}

/** Such as `repeated_read 5`: each waste with its number of calls. */
export const found = (events, wallMs) =>
  summaryOf(events, wallMs)
    .waste.map(({ kind, calls }) => `${kind} ${calls}`)
    .join();

export const aws = (service, operation, body, options) =>
  call(`POST ${service}.eu-west-1.amazonaws.com/`, {
    headers: { ...signed(service), "X-Amz-Target": `Api.${operation}`, "Content-Type": "application/x-amz-json-1.0" },
    body: JSON.stringify(body),
    requestDigest: JSON.stringify(body),
    ...options,
  });

function store({
  url,
  metadata = (key) => `HEAD ${url(key)}`,
  listing,
  put = (key) => `PUT ${url(key)}`,
  remove,
  headers,
}) {
  const sized = (size) => ({ answer: { "Content-Length": String(size) } });
  return {
    get: (key, size = 200_000, more) => call(`GET ${url(key)}`, { ...sized(size), responseBytes: size, ...more }),
    head: (key, size = 200_000, more) => call(metadata(key), { ...sized(size), responseBytes: 0, ...more }),
    range: (key, from, length, size = 1e9, more) =>
      call(`GET ${url(key)}`, {
        headers: { Range: `bytes=${from}-${from + length - 1}` },
        status: 206,
        answer: { "Content-Range": `bytes ${from}-${from + length - 1}/${size}` },
        responseBytes: length,
        ...more,
      }),
    list: (prefix, more) => call(`GET ${listing}prefix=${encodeURIComponent(prefix)}`, { responseBytes: 400, ...more }),
    put: (key, size = 200_000, more) => call(put(key), { headers, requestBytes: size, ...more }),
    delete: (key, more) => call(`DELETE ${(remove ?? url)(key)}`, { status: 204, ...more }),
  };
}

const inGoogle = (key) => `storage/v1/b/lake/o/${encodeURIComponent(key)}`;

export const STORES = {
  S3: store({ url: (key) => `lake.s3.amazonaws.com/${key}`, listing: "lake.s3.amazonaws.com/?list-type=2&" }),
  "Google Storage": store({
    url: (key) => `storage.googleapis.com/download/${inGoogle(key)}?alt=media`,
    metadata: (key) => `GET storage.googleapis.com/${inGoogle(key)}`,
    listing: "storage.googleapis.com/storage/v1/b/lake/o?",
    put: (key) => `POST storage.googleapis.com/upload/storage/v1/b/lake/o?uploadType=media&name=${key}`,
    remove: (key) => `storage.googleapis.com/${inGoogle(key)}`,
  }),
  "Azure Blob": store({
    url: (key) => `acct.blob.core.windows.net/lake/${key}`,
    listing: "acct.blob.core.windows.net/lake?restype=container&comp=list&",
    headers: { "x-ms-blob-type": "BlockBlob" },
  }),
};
export const { S3 } = STORES;

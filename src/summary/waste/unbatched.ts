// Calls that carried one item each, where the API has a form that takes many.
import type { Call } from "../calls/table.js";
import { callerOf, groupBy, medianOf, sumOf } from "./grouping.js";
import { bucketOf } from "./objects/access.js";
import { type Rule, succeeded } from "./rule.js";

const MIN_CALLS = 10;
/** Few items of this size fit in a batch. */
const MAX_ITEM_BYTES = 100_000;
/** What the proxy reads of a request. A condition may stand after it. */
const SEEN_BYTES = 4096;

interface Batch {
  form: string;
  /** The most items in one call. */
  limit: number;
  /** What the items of one batch must share. A call that lacks it cannot be batched. */
  within?: (call: Call) => string | undefined;
  /** Where the batch form cannot replace every call. */
  unless?: string;
}

const resource = (call: Call): string | undefined => call.resource;
const WRITE_ITEMS: Batch = {
  form: "BatchWriteItem",
  limit: 25,
  within: (call) => (call.requestBytes <= SEEN_BYTES ? "" : undefined),
};

/** By the row's name. */
const BATCHES = new Map<string, Batch>([
  ["dynamodb GetItem", { form: "BatchGetItem", limit: 100 }],
  ["dynamodb PutItem", WRITE_ITEMS],
  ["dynamodb DeleteItem", WRITE_ITEMS],
  ["dynamodb ExecuteStatement", { form: "BatchExecuteStatement", limit: 25, unless: "each reads many items" }],
  ["s3 DeleteObject", { form: "DeleteObjects", limit: 1000, within: bucketOf }],
  ["storage objects.delete", { form: "a batch request", limit: 100 }],
  ["blob DeleteBlob", { form: "Blob Batch", limit: 256 }],
  ["sqs SendMessage", { form: "SendMessageBatch", limit: 10, within: resource }],
  ["sqs DeleteMessage", { form: "DeleteMessageBatch", limit: 10, within: resource }],
  ["sqs ChangeMessageVisibility", { form: "ChangeMessageVisibilityBatch", limit: 10, within: resource }],
  // A publish to a phone or to a device has no topic.
  ["sns Publish", { form: "PublishBatch", limit: 10, within: resource }],
  ["kinesis PutRecord", { form: "PutRecords", limit: 500, unless: "their order matters" }],
  ["firehose PutRecord", { form: "PutRecordBatch", limit: 500 }],
  ["ssm GetParameter", { form: "GetParameters", limit: 10 }],
  ["secretsmanager GetSecretValue", { form: "BatchGetSecretValue", limit: 20 }],
  ["monitoring GetMetricStatistics", { form: "GetMetricData", limit: 500 }],
  ["glue GetPartition", { form: "BatchGetPartition", limit: 1000 }],
  ["glue CreatePartition", { form: "BatchCreatePartition", limit: 100 }],
]);
/** OpenAI takes 2,048 and Gemini 100. */
const EMBEDDINGS: Batch = { form: "a list of inputs", limit: 100 };

function batchOf(call: Call): Batch | undefined {
  const batch = call.oneInput ? EMBEDDINGS : BATCHES.get(call.groupIn("operation").name);
  return batch && succeeded(call) && !call.conditional && call.requestBytes <= MAX_ITEM_BYTES ? batch : undefined;
}

export const unbatched: Rule = function* ({ unexplained, costs }) {
  for (const singles of groupBy(unexplained, (call) => batchOf(call) && call.groupIn("operation")).values()) {
    const batch = batchOf(singles[0]!)!;
    const loopOf = (call: Call): string | undefined => {
      const shared = batch.within ? batch.within(call) : "";
      return shared === undefined ? undefined : `${callerOf(call)} ${shared}`;
    };
    const loops = [...groupBy(singles, loopOf).values()].filter((loop) => loop.length >= MIN_CALLS);
    const calls = loops.flat();
    if (calls.length === 0) continue;
    const batches = sumOf(loops, (loop) => Math.ceil(loop.length / batch.limit));
    const overheadMs = sumOf(calls, costs.overhead);
    // However many calls ran at once, one batch takes as long as one of them did.
    const leftMs = Math.max(
      (overheadMs * batches) / calls.length,
      medianOf(calls, (call) => call.durationMs),
    );
    const limit =
      batch === EMBEDDINGS ? `Send ${batch.form} in each call` : `Use ${batch.form}, which takes up to ${batch.limit}`;
    yield {
      calls,
      savingMs: overheadMs - leftMs,
      evidence: (what, on) => `${what}${on} carried one item each`,
      change: `${limit}${batch.unless ? `, unless ${batch.unless}` : ""}, and check each item's result.`,
    };
  }
};

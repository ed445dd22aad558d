// Calls of an AWS operation that has a batch form.
import { succeeded } from "./rule.js";
import type { Rule } from "./rule.js";

const MIN_CALLS = 10;

interface Batch {
  operation: string;
  /** The most items in one call. */
  limit: number;
  /** Finishes the advice, where the batch form cannot replace every call. */
  unless?: string;
}

const WRITE_ITEMS: Batch = { operation: "BatchWriteItem", limit: 25, unless: "they need conditions" };

/** By the row's name. */
const BATCHES = new Map<string, Batch>([
  ["dynamodb GetItem", { operation: "BatchGetItem", limit: 100 }],
  ["dynamodb PutItem", WRITE_ITEMS],
  ["dynamodb DeleteItem", WRITE_ITEMS],
  ["dynamodb ExecuteStatement", { operation: "BatchExecuteStatement", limit: 25, unless: "each reads many items" }],
  ["s3 DeleteObject", { operation: "DeleteObjects", limit: 1000 }],
  ["sqs SendMessage", { operation: "SendMessageBatch", limit: 10 }],
  ["sqs DeleteMessage", { operation: "DeleteMessageBatch", limit: 10 }],
  ["sqs ChangeMessageVisibility", { operation: "ChangeMessageVisibilityBatch", limit: 10 }],
  ["sns Publish", { operation: "PublishBatch", limit: 10, unless: "they go to different topics" }],
  ["kinesis PutRecord", { operation: "PutRecords", limit: 500, unless: "their order matters" }],
  ["firehose PutRecord", { operation: "PutRecordBatch", limit: 500 }],
  ["ssm GetParameter", { operation: "GetParameters", limit: 10 }],
  ["secretsmanager GetSecretValue", { operation: "BatchGetSecretValue", limit: 20 }],
  ["monitoring GetMetricStatistics", { operation: "GetMetricData", limit: 500 }],
  ["glue GetPartition", { operation: "BatchGetPartition", limit: 1000 }],
  ["glue CreatePartition", { operation: "BatchCreatePartition", limit: 100 }],
]);

export const unbatched: Rule = function* ({ rows }) {
  for (const [name, all] of rows) {
    const batch = BATCHES.get(name);
    const calls = batch ? all.filter(succeeded) : [];
    if (batch === undefined || calls.length < MIN_CALLS) continue;
    const change = `Use ${batch.operation}, which takes up to ${batch.limit}${batch.unless ? `, unless ${batch.unless}` : ""}.`;
    yield { name, calls, advice: (what, cost) => `${what} carried one item each, ${cost}. ${change}` };
  }
};

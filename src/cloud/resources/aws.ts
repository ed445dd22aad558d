// The table, queue, topic, stream, function or parameter that a call to AWS is about.
import type { Request } from "../request.js";
import { type Field, field, jsonOf } from "./fields.js";

/** An ARN's last part is the name, after its type if it has one. The account's number is left out. */
const ARN = /^arn:[^:]*:[^:]*:[^:]*:[^:]*:(?:(?:table|stream|deliverystream|function|secret|log-group)[:/]|parameter)?/;
/** A batch names its tables as keys. The first is taken. */
const FIRST_TABLE = /"RequestItems"\s*:\s*\{\s*"([\w.:/-]+)"/;
const FUNCTION_PATH = /^\/[\d-]+\/functions\/([^/]+)/;
const QUEUE_PATH = /^\/\d+\/([^/]+)\/?$/;

const table = field("TableName");
const queue = field("QueueUrl", "QueueName");
const topic = field("TopicArn");

const NAMES = new Map<string, Field>([
  ["dynamodb", (request) => table(request) ?? FIRST_TABLE.exec(jsonOf(request))?.[1]],
  ["sqs", (request) => queue(request)?.replace(/.*(?:\/|%2F)/i, "") ?? QUEUE_PATH.exec(request.path)?.[1]],
  ["sns", topic],
  ["kinesis", field("StreamName", "StreamARN")],
  ["firehose", field("DeliveryStreamName")],
  ["lambda", ({ path }) => FUNCTION_PATH.exec(path)?.[1]],
  ["secretsmanager", field("SecretId")],
  ["logs", field("logGroupName")],
  ["cloudformation", field("StackName")],
]);
/** Systems Manager calls much else `Name`. */
const parameterName = field("Path", "Name");

export function awsResource(request: Request, service: string, operation: string): string | undefined {
  const find = service === "ssm" && operation.includes("Parameter") ? parameterName : NAMES.get(service);
  return find?.(request)?.replace(/%3A/gi, ":").replace(/%2F/gi, "/").replace(ARN, "") || undefined;
}

// The calls that answer with success although some or all of their work failed, and how each says so.
import type { Request } from "../request.js";

/** Patterns are tried on `path=value`, as in `Failed.*.Code=InternalError`. scanner.ts describes a path. */
export interface BatchRule {
  /** The members of the answer that are read. */
  members: RegExp;
  /** Something failed. If no code is stated, the member's name serves as one. */
  failure?: RegExp;
  /** The value is the code of a failure. */
  code?: RegExp;
  /** The value is an item's HTTP status, or its gRPC status. */
  status?: RegExp;
  grpcStatus?: RegExp;
  /** Codes that mean a refusal for rate here, beside those that do so everywhere. */
  throttles?: RegExp;
  /** Codes that are no failure of their own. */
  harmless?: RegExp;
  /** An answer longer than this may have left items out for its size alone. */
  fullAtBytes?: number;
}

const AWS_MEMBER = /unprocessed|unsuccessful|fail|error/i;
const AWS_CODE = /\.(?:\w*(?:error|failure)(?:code|type)|code|reason)=/i;
/** Nearly all of AWS's batches list their failures in a member with a telling name. */
const AWS_LIST: BatchRule = { members: AWS_MEMBER, failure: /^\w+\.|^\w+Count=[1-9]/, code: AWS_CODE };
/** These have a result for every item, and a code in some. */
const AWS_RESULTS: BatchRule = { members: /^(?:Records|RequestResponses|Entries|eventResults)$/, code: AWS_CODE };
const UNPROCESSED: BatchRule = { members: /^Unprocessed/, failure: /\.\*[.=]/, throttles: /^Unprocessed/ };

/** By `service operation`. An entry without a rule keeps the call from being read. */
const AWS_RULES = new Map<string, BatchRule | undefined>([
  ["dynamodb BatchWriteItem", UNPROCESSED],
  ["dynamodb BatchGetItem", { ...UNPROCESSED, fullAtBytes: 1_000_000 }],
  [
    "dynamodb BatchExecuteStatement",
    { members: /^Responses$/, code: /^Responses\.\*\.Error\.Code=/, throttles: /^Throttling|^ProvisionedThroughput/ },
  ],
  ["kinesis PutRecords", { ...AWS_RESULTS, throttles: /^KMSThrottling/ }],
  ["firehose PutRecordBatch", { ...AWS_RESULTS, throttles: /^ServiceUnavailable/ }],
  ["events PutEvents", AWS_RESULTS],
  ["events PutPartnerEvents", AWS_RESULTS],
  ["evidently PutProjectEvents", AWS_RESULTS],
  ["logs PutLogEvents", { members: /^rejectedLogEventsInfo$/, failure: /\./ }],
  // A push asks which layers are missing, and the other two list the keys to ask for next.
  ["ecr BatchCheckLayerAvailability", undefined],
  ["ecr-public BatchCheckLayerAvailability", undefined],
  ["glue BatchGetPartition", undefined],
  ["config BatchGetResourceConfig", undefined],
]);

const AWS_BATCH = /^Batch|^(?!Describe|Get|List).*Batch$/;
/** The batches that are not named as such, by service. From botocore's models. */
const AWS_OTHER_BATCHES: Record<string, RegExp> = {
  ce: /^UpdateCostAllocationTagsStatus$/,
  chime: /ssociatePhoneNumbers|^CreateMeetingWithAttendees$/,
  codeartifact: /^(?:Copy|Delete|Dispose|Update)PackageVersions/,
  "cognito-identity": /^DeleteIdentities$/,
  config: /^(?:Put|Delete|Start)(?:Remediation|Evaluations)/,
  detective: /^(?:Create|Delete)Members$/,
  ec2: /^(?:Accept|Reject|Delete)VpcEndpoint|^(?:Cancel|Create|Delete)\w*(?:Fleet|FlowLogs)|^Delete(?:LaunchTemplateVersions|Queued)|ableFastSnapshot|^(?:Modify|Release)(?:Hosts|InstanceCredit)/,
  ecs: /^(?:Run|Start)Task$|^Update(?:ContainerInstancesState|TaskProtection)$/,
  events: /^(?:Put|Remove)Targets$/,
  gamesparks: /^DisconnectPlayer$/,
  glue: /^DeleteSchemaVersions$|^UpdateColumnStatisticsFor/,
  grafana: /^UpdatePermissions$/,
  guardduty: /^(?!Get|List)\w+(?:Members|Invitations|MemberDetectors)$/,
  inspector: /Attributes(?:To|From)Findings$/,
  inspector2: /^(?:En|Dis)able$/,
  kendra: /ssociate(?:Entities|Personas)/,
  lakeformation: /LFTags(?:To|From)Resource$/,
  macie: /^(?!List)\w+S3Resources$/,
  macie2: /^(?!List)\w+Invitations$/,
  monitoring: /^(?!Describe|List)\w+InsightRules$/,
  "mturk-requester": /^NotifyWorkers$/,
  "resource-groups": /^(?:G|Ung)roupResources$/,
  s3: /^DeleteObjects$/,
  s3express: /^DeleteObjects$/,
  securityhub: /^(?!Get|List)\w+(?:Members|Invitations)$/,
  securitylake: /^(?:Create|Delete)AwsLogSource$/,
  tagging: /^(?:T|Unt)agResources$/,
  wisdom: /^NotifyRecommendationsReceived$/,
  workspaces: /^(?!Describe)\w+Workspaces$/,
  xray: /^PutTraceSegments$/,
};

export function awsRule(service: string, operation: string): BatchRule | undefined {
  const name = `${service} ${operation}`;
  if (AWS_RULES.has(name)) return AWS_RULES.get(name);
  const isListed = Object.hasOwn(AWS_OTHER_BATCHES, service) && AWS_OTHER_BATCHES[service]!.test(operation);
  return isListed || AWS_BATCH.test(operation) ? AWS_LIST : undefined;
}

const PACKED_ANSWERS: BatchRule = {
  members: /^responses$/,
  status: /^responses\.\*\.(?:status|httpStatusCode)=/,
  code: /^responses\.\*\.(?:body|content)\.error\.code=/,
};

interface PathRule extends BatchRule {
  path: RegExp;
  /** What else the request must show. */
  when?: (request: Request) => boolean;
  /** Without this, only a POST is read. */
  anyMethod?: true;
}

const PATH_RULES: PathRule[] = [
  {
    path: /\/graphql(?:\.json)?\/?$/,
    anyMethod: true,
    members: /^errors$/,
    failure: /^errors\.\*=/,
    code: /^errors\.\*\.(?:type|errorType|extensions\.code)=/,
    throttles: /^RATE_?LIMIT|THROTTLED$|^TOO_MANY_REQUESTS$/i,
    // The server asks for the text of a query that it got only the hash of.
    harmless: /^PERSISTED_QUERY_NOT_FOUND$/,
  },
  {
    path: /^\/api\/\w+\.[\w.]+$/,
    when: ({ exchange }) => /(?:^|\.)slack(?:-gov)?\.com(?::\d+)?$/.test(exchange.host),
    anyMethod: true,
    members: /^(?:ok|error)$/,
    failure: /^ok=false$/,
    code: /^error=/,
    throttles: /^rate_?limited$/,
  },
  // Microsoft Graph, Azure's Tables and Resource Manager, and Google's APIs.
  { path: /\/(?:\$|%24)batch$|^\/batch(?:\/\w+\/v\w+)?$/, ...PACKED_ANSWERS },
  // Blob Storage.
  { path: /^\/[^/]*(?:\/[^/]*)?$/, when: ({ query }) => /(?:^|&)comp=batch(?:&|$)/.test(query), ...PACKED_ANSWERS },
  {
    path: /\/colls\/[^/]+\/docs\/?$/,
    when: ({ headers }) => headers.get("x-ms-cosmos-is-batch-request") !== undefined,
    members: /^statusCode$/,
    status: /^statusCode=/,
  },
  // BigQuery. A row is "stopped" when another in its batch is invalid.
  { path: /\/tables\/[^/]+\/insertAll$/, members: /^insertErrors$/, code: /\.reason=/, harmless: /^stopped$/ },
  // Firestore, and Google's Vision API.
  { path: /\/documents:batchWrite$/, members: /^status$/, grpcStatus: /^status\.\*\.code=/ },
  { path: /\/(?:images|files):annotate$/, members: /^responses$/, grpcStatus: /^responses\.\*\.error\.code=/ },
  // OpenSearch and Elasticsearch.
  {
    path: /\/_bulk$/,
    anyMethod: true,
    members: /^items$/,
    code: /^items\.\*\.\w+\.error\.type=/,
    throttles: /rejected_execution|^circuit_breaking/,
  },
  // Git LFS.
  { path: /\/lfs\/objects\/batch$/, members: /^objects$/, status: /^objects\.\*\.error\.code=/ },
];

const ANY_METHOD_RULES = PATH_RULES.filter((rule) => rule.anyMethod);
const MAX_PATH_LENGTH = 1024;

export function pathRule(request: Request): BatchRule | undefined {
  if (request.path.length > MAX_PATH_LENGTH) return undefined;
  const rules = request.method === "POST" ? PATH_RULES : ANY_METHOD_RULES;
  return rules.find(({ path, when }) => path.test(request.path) && (when?.(request) ?? true));
}

// Names a call to AWS, in any of its protocols.
import type { Api } from "../api.js";
import { type Name, parameter, type Request, UNKNOWN } from "../request.js";
import { sampleText } from "../sample.js";
import { routersOf } from "../tables.js";
import { accept } from "../text.js";
import { type AwsEndpoint, awsEndpoint } from "./endpoint.js";
import { s3Operation } from "./s3.js";
import { scopeOf } from "./signature.js";

/** The routes of the REST services that sign with a name. */
const tableFor = routersOf("aws");

const OPERATION = /^[A-Z][A-Za-z0-9]{1,79}$/;
const CBOR_PATH = /\/service\/[\w.]{1,128}\/operation\/(\w{1,80})$/;
const S3_SERVICES = new Set(["s3", "s3express", "s3-object-lambda", "s3-outposts"]);
const SEARCH_ACTIONS = new Map(
  ["Get", "Head", "Post", "Put", "Patch", "Delete"].map((method) => [method.toUpperCase(), `ESHttp${method}`]),
);

/** Clients call these without a signature, on emulators too, where only `X-Amz-Target` tells the service. */
const SERVICES_BY_TARGET = new Map([
  ["AWSCognitoIdentityProviderService", "cognito-idp"],
  ["AWSCognitoIdentityService", "cognito-identity"],
  ["AmazonSQS", "sqs"],
  ["DynamoDB_20120810", "dynamodb"],
  ["Kinesis_20131202", "kinesis"],
]);

function formAction({ exchange, headers }: Request): string | undefined {
  const sample = exchange.requestSample;
  if (sample === undefined) return undefined;
  const form = sampleText(sample, headers);
  // The last field of a sample that was cut may be half a name.
  const isCut = sample.length < Math.max(exchange.requestBytes, Number(headers.get("content-length")) || 0);
  return parameter(isCut ? form.slice(0, form.lastIndexOf("&") + 1) : form, "Action");
}

/** The name that IAM gives to a call whose path is the customer's own. */
function customerOperation(request: Request, service: string, endpoint: AwsEndpoint): string | undefined {
  const { method, path } = request;
  if (service === "execute-api") {
    // The connections of a WebSocket API are managed under its stage.
    const at = path.indexOf("/@connections/");
    return at === -1 ? "Invoke" : tableFor(service)?.nameOf(request, path.slice(at));
  }
  if (!endpoint.isResource) return undefined;
  if (service === "lambda") return "InvokeFunctionUrl";
  return service === "es" ? SEARCH_ACTIONS.get(method) : undefined;
}

function apiOperation(request: Request, service: string | undefined, target: string | undefined): string | undefined {
  const { method, path, query } = request;
  if (target !== undefined) return accept(target.slice(target.lastIndexOf(".") + 1), OPERATION);
  const cbor = method === "POST" && path.includes("/operation/") ? CBOR_PATH.exec(path.slice(-256)) : null;
  if (cbor !== null) return accept(cbor[1], OPERATION);
  // Some services have a query API at the root beside their REST one. Elsewhere, `Action` is just a parameter.
  const action = (): string | undefined => accept(parameter(query, "Action") ?? formAction(request), OPERATION);
  if (service === undefined) return action();
  if (path === "/") return action() ?? tableFor(service)?.nameOf(request);
  const table = tableFor(service);
  return table === undefined ? action() : table.nameOf(request);
}

function nameAwsCall(request: Request, endpoint: AwsEndpoint): Name | undefined {
  const scope = scopeOf(request);
  let service = scope?.service ?? endpoint.service;
  // IoT and some others run on API Gateway, and older clients sign for that.
  if (service === "execute-api") service = endpoint.service ?? service;
  let operation: string | undefined;
  if (service !== undefined && S3_SERVICES.has(service)) {
    operation = s3Operation(request, service, endpoint.s3);
  } else {
    const target = request.method === "POST" ? request.headers.get("x-amz-target") : undefined;
    // Without a signature, a load balancer or a REST API at one of AWS's hosts is just another API.
    if (scope === undefined && target === undefined && (service === undefined || endpoint.isResource)) return undefined;
    service ??= SERVICES_BY_TARGET.get(target?.split(".", 1)[0] ?? "");
    operation = (service && customerOperation(request, service, endpoint)) || apiOperation(request, service, target);
  }
  return {
    provider: "aws",
    service: service ?? UNKNOWN,
    operation: operation ?? UNKNOWN,
    region: scope?.region ?? endpoint.region,
    withoutRoute: true,
  };
}

export const aws: Api = (hostname) => {
  const endpoint = awsEndpoint(hostname);
  return (request) => nameAwsCall(request, endpoint);
};

// Reads the REST operations of AWS's services from both generations of its SDK for JavaScript.
import fs from "node:fs";
import vm from "node:vm";
import { read, unpack } from "./packages.js";

export interface Operation {
  /** The signing name. */
  service: string;
  /** How the service's hosts begin. Only version 2 tells. */
  endpointPrefix?: string;
  name: string;
  method: string;
  /** Such as `/jobs/{id}?type=x`. */
  uri: string;
  members: Member[];
}

export interface Member {
  query: string | undefined;
  header: string | undefined;
  required: boolean;
}

type Traits = { http?: [method: string, uri: string]; httpQuery?: string; httpHeader?: string };
type Structure = [3, string, string, unknown, names?: string[], schemas?: [unknown, Traits?][], required?: number];
type OperationSchema = [9, string, name: string, Traits, input: Structure | (() => Structure) | string];

class StandIn {
  static for = (): StandIn => new StandIn();
  registerError(): void {}
}

/** The schemas are arrays of constants. Their imports serve only to register error classes, so a stand-in does. */
function evaluateSchemas(source: string): unknown[] {
  const context: Record<string, unknown> = {};
  const script = source.replace(/^import \{([^}]*)\}.*$/gm, (_line, names: string) => {
    for (const name of names.match(/\w+/g) ?? []) context[name] = StandIn;
    return "";
  });
  vm.runInNewContext(script.replace(/^export (?:var|const)/gm, "var"), context);
  return Object.values(context);
}

function schemaMembers(input: OperationSchema[4]): Member[] {
  const structure = typeof input === "function" ? input() : input;
  if (!Array.isArray(structure)) return [];
  const [, , , , names = [], schemas = [], requiredCount = 0] = structure;
  return names.map((_name, index) => {
    const traits = schemas[index]?.[1];
    return { query: traits?.httpQuery, header: traits?.httpHeader, required: index < requiredCount };
  });
}

/** From one of version 3's `@aws-sdk/client-*` packages. */
export function clientOperations(spec: string): Operation[] {
  const folder = unpack(spec, "dist-es/endpoint/EndpointParameters.js", "dist-es/schemas/schemas_0.js");
  const signingName = /defaultSigningName: "([^"]+)"/.exec(read(folder, "dist-es/endpoint/EndpointParameters.js"))?.[1];
  const schemas = evaluateSchemas(read(folder, "dist-es/schemas/schemas_0.js")).filter(
    (schema): schema is OperationSchema => Array.isArray(schema) && schema[0] === 9,
  );
  if (signingName === undefined || schemas.length === 0) throw new Error(`${spec} is in a format that is not known`);
  // S3 Control signs as `s3` too, but its paths hold no bucket.
  const service = spec.includes("-s3-control@") ? "s3-control" : signingName;
  return schemas.map(([, , name, { http }, input]) => {
    if (http === undefined) throw new Error(`${spec} is no REST service, so it needs no table`);
    return { service, name, method: http[0], uri: http[1], members: schemaMembers(input) };
  });
}

interface Shape {
  shape?: string;
  required?: string[];
  members?: Record<string, { location?: string; locationName?: string }>;
}

interface Model {
  metadata: { protocol: string; endpointPrefix: string; signingName?: string };
  operations: Record<string, { http?: { method?: string; requestUri?: string }; input?: Shape }>;
  shapes: Record<string, Shape>;
}

function shapeMembers({ members = {}, required = [] }: Shape): Member[] {
  return Object.entries(members).map(([name, { location, locationName = name }]) => ({
    query: location === "querystring" ? locationName : undefined,
    header: location === "header" ? locationName : undefined,
    required: required.includes(name),
  }));
}

function modelOperations({ metadata, operations, shapes }: Model): Operation[] {
  const { protocol, endpointPrefix, signingName = endpointPrefix } = metadata;
  // Version 2 keeps S3's deprecated twins, whose requests cannot be told from those of their successors.
  if (!protocol.startsWith("rest-") || signingName === "s3") return [];
  // Some services sign as API Gateway, which they run on. Their hosts name them.
  const service = signingName === "execute-api" ? endpointPrefix.split(".").at(-1)! : signingName;
  return Object.entries(operations).map(([name, { http, input = {} }]) => ({
    service,
    endpointPrefix,
    name,
    method: http?.method ?? "POST",
    uri: http?.requestUri ?? "/",
    members: shapeMembers(input.shape === undefined ? input : shapes[input.shape]!),
  }));
}

/** From `aws-sdk` 2, which holds the models of all services. */
export function sdkOperations(spec: string): Operation[] {
  const folder = `${unpack(spec, "apis/*.min.json")}/apis`;
  return fs.readdirSync(folder).flatMap((file) => modelOperations(JSON.parse(read(folder, file)) as Model));
}

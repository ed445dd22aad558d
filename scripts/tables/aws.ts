// The routes of AWS's REST services, with a section for each signing name.
import { clientOperations, type Operation, sdkOperations } from "./aws-models.js";
import { groupBy, type Table } from "./table.js";

/** These are told by their host or signing name, which src/cloud/aws/s3.ts does. */
const S3_OPERATIONS_WITHOUT_ROUTE = ["ListDirectoryBuckets", "WriteGetObjectResponse"];

/** The SDKs turn a search into a POST, to make room for a long query. No model says so. */
const SEARCH_BY_POST: Operation = {
  service: "cloudsearch",
  name: "Search",
  method: "POST",
  uri: "/2013-01-01/search",
  members: [],
};

interface Route extends Operation {
  /** Method and path. */
  place: string;
  /** Query keys that the URI itself has, and those with the required members. */
  literals: string[];
  query: string[];
  headers: string[];
  /** The index of its source: 0 is the newest. */
  age: number;
}

function toRoute(operation: Operation, age: number): Route {
  const [template = "", query = ""] = operation.uri.split("?");
  const pattern = template.replace(/\{[\w-]+\+\}/g, "**").replace(/\{[\w-]+\}/g, "*");
  // The SDK adds the bucket when it picks the endpoint, so the templates leave it out.
  const hasBucket = operation.service === "s3" && operation.name !== "ListBuckets";
  const required = operation.members.filter((member) => member.required);
  // Only some SDKs send `x-id`.
  const literals = query.split("&").filter((pair) => pair !== "" && !pair.startsWith("x-id="));
  return {
    ...operation,
    place: `${operation.method} ${hasBucket ? `/*${pattern === "/" ? "" : pattern}` : pattern}`,
    literals,
    query: [...literals, ...required.flatMap((member) => member.query ?? [])],
    headers: required.flatMap((member) => member.header?.toLowerCase() ?? []),
    age,
  };
}

/** Older models add what clients of their day still send, but never contradict a newer one. */
function isSuperseded(route: Route, samePlace: Route[]): boolean {
  return samePlace.some(
    (other) => other.age < route.age && (other.name === route.name || other.query.join() === route.query.join()),
  );
}

/** Required members become conditions only where they tell operations apart: a request that lacks one keeps its name. */
function toLine(route: Route, samePlace: Route[]): string {
  const rivals = samePlace.filter((other) => other.name !== route.name);
  const twins = rivals.filter((other) => other.query.join() === route.query.join());
  const needsHost = twins.some((other) => other.endpointPrefix !== route.endpointPrefix);
  const optional = route.service === "s3" ? route.members.filter((member) => member.query && !member.required) : [];
  return [
    route.name,
    route.place,
    ...(rivals.length > 0 ? route.query : route.literals).map((pair) => `?${pair}`),
    ...(twins.length > 0 ? route.headers : []),
    ...(needsHost ? [`@${route.endpointPrefix}`] : []),
    ...optional.map((member) => `~${member.query}`),
  ].join(" ");
}

function linesOf(routes: Route[]): string[] {
  return [...groupBy(routes, (route) => route.place).values()].flatMap((samePlace) => {
    const kept = samePlace.filter((route) => !isSuperseded(route, samePlace));
    return kept.map((route) => toLine(route, kept));
  });
}

/** `sdks` are listed newest first, and `clients` are newer than all of them. */
export function awsTable(clients: string[], sdks: string[]): Table {
  const routes = [[...clients.flatMap(clientOperations), SEARCH_BY_POST], ...sdks.map(sdkOperations)]
    .flatMap((operations, age) => operations.map((operation) => toRoute(operation, age)))
    .filter(({ service, name }) => service !== "s3" || !S3_OPERATIONS_WITHOUT_ROUTE.includes(name));
  const services = [...groupBy(routes, (route) => route.service)];
  return { sources: [...clients, ...sdks], sections: new Map(services.map(([name, all]) => [name, linesOf(all)])) };
}

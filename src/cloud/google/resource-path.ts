// Reads a method from a path's form alone: most alternate between a collection and an id (AIP-122, AIP-136). A path
// that does not can put an id in the name, so methods.ts checks each word.
import { accept } from "../text.js";
import { isVersion } from "../words.js";

const OPERATION = /^[a-z][A-Za-z0-9]{0,49}(?:\.[a-z][A-Za-z0-9]{0,49})?$/;
const COLLECTION = /^[a-z][A-Za-z0-9]*(?:s|[Dd]ata|[Mm]etadata|people|[Mm]edia)$/;
const VERB =
  /^(?:get|set|list|add|remove|delete|update|patch|insert|test|search|query|batch|fetch|access|export|download|lookup|run|stream|generate|validate|create|resize|recreate|abandon|attach|detach|aggregated)(?:[A-Z]|$)/;
/** These have no id after them. */
const SINGLETONS = new Set(["global", "aggregated", "settings", "agent"]);
/** The ids in these hold slashes, so all the rest of the path is the caller's own. */
const OPEN_ENDED = new Set(["documents", "operations", "metricDescriptors", "monitoredResourceDescriptors"]);
/** The older APIs say `insert` for `create`. */
const INSERTING_APIS = new Set(["bigquery", "calendar", "compute", "sqladmin"]);

const METHODS = new Map([
  ["GET", "get"],
  ["PUT", "update"],
  ["PATCH", "patch"],
  ["DELETE", "delete"],
]);

/** Splits `topic:publish`. An id may hold a colon too, as in `example.com:project`, but is seldom the end of a POST. */
function splitVerb(method: string, segment: string): [rest: string, verb: string | undefined] {
  const colon = segment.lastIndexOf(":");
  const verb = segment.slice(colon + 1);
  return colon !== -1 && (method === "POST" || VERB.test(verb))
    ? [segment.slice(0, colon), verb]
    : [segment, undefined];
}

/** The name of the method whose path ends in `word`, where a collection could stand. */
function lastWordOperation(api: string, method: string, parent: string | undefined, word: string): string | undefined {
  if (VERB.test(word) || (method === "POST" && !COLLECTION.test(word))) return parent ? `${parent}.${word}` : word;
  if (method === "POST") return `${word}.${INSERTING_APIS.has(api) ? "insert" : "create"}`;
  if (method === "GET" && COLLECTION.test(word) && !SINGLETONS.has(word)) return `${word}.list`;
  return METHODS.has(method) ? `${word}.${METHODS.get(method)}` : undefined;
}

function operationOf(api: string, method: string, segments: string[]): string | undefined {
  const [last, verb] = splitVerb(method, segments.at(-1) ?? "");
  const words = [...segments.slice(0, -1), last];
  let collection: string | undefined;
  for (let at = 0; at < words.length;) {
    const word = words[at]!;
    if (at === words.length - 1) {
      if (verb !== undefined) return `${word}.${verb}`;
      return words[at - 1] === "aggregated"
        ? `${word}.aggregatedList`
        : lastWordOperation(api, method, collection, word);
    }
    if (SINGLETONS.has(word)) {
      at += 1;
      continue;
    }
    // Past a word that breaks the pattern, ids could be taken for collections.
    if (!COLLECTION.test(word)) return undefined;
    collection = word;
    if (OPEN_ENDED.has(word) && api !== "compute") {
      // Firestore's paths go on alternating, between the caller's collections and documents.
      const inCollection = word === "documents" && (words.length - at) % 2 === 0;
      if (api === "firestore" && inCollection && verb === undefined)
        return lastWordOperation(api, method, undefined, word);
      break;
    }
    at += 2;
  }
  const action = verb ?? METHODS.get(method);
  return action && `${collection}.${action}`;
}

/** Where a path's version is: first, or after the API's name, which may take two segments. -1 if it has none. */
export function versionIndex(segments: string[]): number {
  return segments.slice(0, 3).findIndex((segment) => isVersion(segment) || segment === "beta" || segment === "alpha");
}

/** Such as `instances.list` or `topics.publish`. `segments` follow the API's version. */
export function resourceOperation(api: string, method: string, segments: string[]): string | undefined {
  return accept(operationOf(api, method, segments), OPERATION);
}

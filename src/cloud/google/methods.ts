// Finds the method of a call to one of Google's JSON APIs: in the API's table, or else from the path's form.
import { parameter, type Request } from "../request.js";
import { routersOf, sectionsOf } from "../tables.js";
import { resourceOperation, versionIndex } from "./resource-path.js";

const tableFor = routersOf("google");
const wordsOf = sectionsOf("google", (words) => new Set(words));

const VERB = /:[A-Za-z]\w*$/;
const FIRESTORE_DOCUMENTS = /^\/\w+\/projects\/[^/]+\/databases\/[^/]+\/documents\//;

const isKnownWord = (word: string): boolean => wordsOf("(words)")?.has(word) ?? false;

export function fromTable(request: Request, api: string, path: string): string | undefined {
  const table = tableFor(api);
  if (table === undefined) return undefined;
  // The pieces of a resumable upload are PUT to the URL that began it.
  const isPiece = request.method === "PUT" && parameter(request.query, "upload_id") !== undefined;
  const verb = VERB.exec(path.slice(-80))?.[0];
  if (verb !== undefined) {
    const name = table.find(request, path.slice(0, -verb.length), request.method + verb)?.name;
    // An id may hold a colon too, as in `example.com:project`. What looks like a verb may be newer than the table.
    if (name !== undefined || request.method === "POST" || /^:[a-z]+[A-Z]/.test(verb)) return name;
  }
  return table.nameOf(request, path) ?? (isPiece ? table.find(request, path, "POST")?.name : undefined);
}

/** For an emulator, and for a method that is newer than the tables. Only words that Google's APIs use are let through. */
function fromForm({ method }: Request, api: string, segments: string[]): string | undefined {
  const at = versionIndex(segments);
  const operation = at === -1 ? undefined : resourceOperation(api, method, segments.slice(at + 1));
  return operation?.split(".").every(isKnownWord) ? operation : undefined;
}

/** `segments` are the whole path but for `/upload` and the like. */
export function methodOf(request: Request, api: string, segments: string[]): string | undefined {
  const path = `/${segments.join("/")}`;
  // Only the number of its segments tells a Firestore document from a collection, which no route can say.
  const needsForm = api === "firestore" && request.method === "GET" && FIRESTORE_DOCUMENTS.test(path);
  return (needsForm ? undefined : fromTable(request, api, path)) ?? fromForm(request, api, segments);
}

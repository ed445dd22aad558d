// The routes of Google's JSON APIs, with a section for each, and the words that their paths are made of.
import { resourceOperation, versionIndex } from "../../src/cloud/google/resource-path.js";
import type { Request } from "../../src/cloud/request.js";
import { Router } from "../../src/cloud/router.js";
import { goMethods, type Method, nodeMethods } from "./google-methods.js";
import { read, unpack } from "./packages.js";
import { groupBy, type Table } from "./table.js";

/** Gemini's REST API has these, and its protocol buffers do not yet. */
const GEMINI_WORDS = [
  "asyncBatchEmbedContent",
  "batchGenerateContent",
  "fileSearchStores",
  "importFile",
  "interactions",
  "uploadToFileSearchStore",
];
/** From retired versions of App Engine, Campaign Manager and Speech, whose calls version 1.0 named. */
const RETIRED_WORDS = ["asyncrecognize", "directorySiteContacts", "landingPages", "modules", "syncrecognize"];

interface Route {
  api: string;
  name: string;
  /** With the custom verb, as in `POST:publish`. */
  method: string;
  segments: string[];
  formless: boolean;
}

const sample = (segments: string[]): string[] =>
  segments.flatMap((segment) => (segment === "**" ? ["0", "0"] : segment === "*" ? "0" : segment));

/**
 * The reference's name, but where the path's form gives the same method under another word for the resource, that
 * stays: Compute's `regionDisks.get` is `disks.get`, as it is to an API with no table.
 */
function nameOf(api: string, { resource, name, httpMethod, path }: Method): string {
  const segments = path.replace(/\*+/g, "0").split("/").slice(1);
  const at = versionIndex(segments);
  const byForm = at === -1 ? undefined : resourceOperation(api, httpMethod, segments.slice(at + 1));
  if (byForm?.split(".").at(-1) === name) return byForm;
  const scoped = api === "compute" ? /^(?:global|region|zone)([A-Z])(.*)/.exec(resource ?? "") : null;
  const plain = scoped && scoped[1]!.toLowerCase() + scoped[2];
  return [plain !== null && segments.includes(plain) ? plain : resource, name].filter(Boolean).join(".");
}

function toRoute(method: Method): Route {
  const [, path = "", verb = ""] = /^(.*?)(:\w+)?$/.exec(method.path)!;
  const segments = path.split("/").filter((segment) => segment !== "");
  const api = method.host === "www.googleapis.com" ? segments[0]! : method.host.split(".")[0]!;
  return { api, name: nameOf(api, method), method: method.httpMethod + verb, segments, formless: method.formless };
}

const lineOf = ({ name, method }: Route, segments: string[]): string => `${name} ${method} /${segments.join("/")}`;
const placeOf = (method: string, segments: string[]): string => `${method} ${segments.join("/")}`;

function anyVersion(segments: string[]): string[] {
  const at = versionIndex(segments);
  return at === -1 ? segments : segments.with(at, "*");
}

/** Of two methods with one request, such as a method and its older alias, the first has it. */
function firstOfEach(routes: Route[], keyOf: (route: Route) => string): Route[] {
  return [...groupBy(routes, keyOf).values()].map((same) => same[0]!);
}

/** One line serves all versions of a method. Where that misnames a version's method, it gets a line of its own. */
function linesOf(all: Route[]): string[] {
  const routes = firstOfEach(all, ({ method, segments }) => placeOf(method, segments));
  const shared = firstOfEach(routes, ({ method, segments }) => placeOf(method, anyVersion(segments)));
  const lines = new Set(shared.map((route) => lineOf(route, anyVersion(route.segments))));
  for (let size = 0; size < lines.size;) {
    size = lines.size;
    const router = new Router([...lines]);
    for (const route of routes) {
      const request = { method: route.method, path: `/${sample(route.segments).join("/")}`, query: "" } as Request;
      if (router.nameOf(request) !== route.name) lines.add(lineOf(route, route.segments));
    }
  }
  return [...lines];
}

/** Gemini has no discovery document in `googleapis`. Its paths follow the usual form, so their words are enough. */
function geminiWords(spec: string): string[] {
  const protos = read(unpack(spec, "build/protos/protos.json"), "build/protos/protos.json");
  const paths = protos.match(/"\/v1\w*\/[^"]*"/g) ?? [];
  return [...paths.flatMap((path) => path.replace(/\{[\w.]+=/g, "").match(/\w+/g) ?? []), ...GEMINI_WORDS];
}

/** `packages` are listed newest first. The older add the methods and versions that clients of their day still call. */
export function googleTable(packages: string[], goClient: string, gemini: string): Table {
  const routesOf = (methods: Method[]): Route[] =>
    methods.filter(({ host }) => host.endsWith(".googleapis.com")).map(toRoute);
  const fromNode = routesOf(packages.flatMap(nodeMethods));
  // The client for Go is the tests' oracle, so it gives only the APIs that the one for Node.js leaves out, as Apigee.
  const known = new Set(fromNode.map((route) => route.api));
  const fromGo = routesOf(goMethods(goClient)).filter((route) => !known.has(route.api));
  const goSource = `${goClient}, for: ${[...new Set(fromGo.map((route) => route.api))].join(" ")}`;
  const routes = [...fromNode, ...fromGo];
  // A route that any path fits would be a guess.
  const apis = groupBy(
    routes.filter((route) => !route.formless),
    (route) => route.api,
  );
  const words = routes.flatMap(({ name, method, segments }) => [...name.split("."), method.split(":")[1], ...segments]);
  const sections = new Map([...apis].map(([api, all]) => [api, linesOf(all)]));
  sections.set(
    "(words)",
    [...words, ...geminiWords(gemini), ...RETIRED_WORDS].filter((word): word is string =>
      /^[a-z][A-Za-z0-9]*$/.test(word ?? ""),
    ),
  );
  return { sources: [...packages, gemini, goSource], sections };
}

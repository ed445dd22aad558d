// Finds a REST operation by method, path, query and headers.
//
// A route is one line: `Name METHOD /path conditions…`. In the path, `*` is one segment and `**` one or more.
//   ?key  ?key=value      the query has this key, or this value for it
//   header  header=value  the request has this header, or this value for it in any letter case
//   @text                 the host starts with this text
//   ~key                  no condition: the operation takes this optional query key
import { parameter, type Request } from "./request.js";

interface Condition {
  place: "query" | "header" | "host";
  key: string;
  value: string | undefined;
}

export interface Route {
  name: string;
  conditions: Condition[];
  /** Of the routes that match, the heaviest wins. */
  weight: number;
  endsInSlash: boolean;
  optionalKeys: string[];
}

interface Node {
  literals?: Map<string, Node>;
  one?: Node;
  many?: Node;
  /** The most segments that any route has after this one. */
  height: number;
  /** Heaviest first. */
  routes: Route[];
}

function parseRoute(name: string, path: string, words: string[]): Route {
  const conditions = words
    .filter((word) => !word.startsWith("~"))
    .map((word): Condition => {
      const [key, value] = word.replace(/^[?@]/, "").split("=");
      return { place: word.startsWith("?") ? "query" : word.startsWith("@") ? "host" : "header", key: key!, value };
    });
  const weightOf = ({ place, value }: Condition): number => (place === "query" ? 8 : 2) + (value === undefined ? 0 : 1);
  return {
    name,
    conditions,
    weight: conditions.reduce((sum, condition) => sum + weightOf(condition), 0),
    endsInSlash: path.endsWith("/"),
    optionalKeys: words.filter((word) => word.startsWith("~")).map((word) => word.slice(1)),
  };
}

function childOf(node: Node, segment: string, index: number, segments: string[]): Node {
  node.height = Math.max(node.height, segments.length - index);
  if (segment === "*") return (node.one ??= { height: 0, routes: [] });
  if (segment === "**") return (node.many ??= { height: 0, routes: [] });
  node.literals ??= new Map();
  if (!node.literals.has(segment)) node.literals.set(segment, { height: 0, routes: [] });
  return node.literals.get(segment)!;
}

function meets({ exchange, query, headers }: Request, conditions: Condition[]): boolean {
  for (const { place, key, value } of conditions) {
    if (place === "host") {
      if (exchange.host.startsWith(key)) continue;
      return false;
    }
    const inQuery = place === "query";
    if (inQuery && query === "") return false;
    // A presigned URL carries its headers in the query.
    const found = inQuery ? parameter(query, key) : (headers.get(key)?.toLowerCase() ?? parameter(query, key));
    if (found === undefined || (value !== undefined && found !== value)) return false;
  }
  return true;
}

/** The best route that matches. Where two match equally well there is none, since either would be a guess. */
function choose(routes: Route[], request: Request): Route | undefined {
  let best: Route | undefined;
  for (const route of routes) {
    if (best !== undefined && route.weight < best.weight) break;
    if (!meets(request, route.conditions)) continue;
    if (best?.endsInSlash === route.endsInSlash) return undefined;
    // SDKs disagree about final slashes, so one counts only where nothing else tells two routes apart.
    if (best === undefined || route.endsInSlash === request.path.endsWith("/")) best = route;
  }
  return best;
}

/** `at` is the offset of the slash before the next segment. A literal is tried before `*`, and `*` before `**`. */
function walk(node: Node, path: string, at: number, request: Request): Route | undefined {
  if (at >= path.length - 1) return choose(node.routes, request);
  const slash = path.indexOf("/", at + 1);
  const end = slash === -1 ? path.length : slash;
  const literal = node.literals?.get(path.slice(at + 1, end));
  const route =
    (literal && walk(literal, path, end, request)) ??
    (node.one && end > at + 1 ? walk(node.one, path, end, request) : undefined);
  if (route !== undefined || node.many === undefined) return route;
  return walkTail(node.many, path, at, request) ?? choose(node.many.routes, request);
}

/** What follows `**` is looked for at the path's end, the longest first, so a long path costs no more than a short one. */
function walkTail(node: Node, path: string, at: number, request: Request): Route | undefined {
  let route: Route | undefined;
  let start = path.length - 1;
  for (let count = 0; count < node.height; count++) {
    start = path.lastIndexOf("/", start - 1);
    if (start <= at + 1) break;
    route = walk(node, path, start, request) ?? route;
  }
  return route;
}

interface Tree {
  routes: Route[];
  methods: Map<string, Node>;
}

function buildRouteTree(lines: readonly string[]): Tree {
  const tree: Tree = { routes: [], methods: new Map() };
  for (const line of lines) {
    const [name, method, path, ...words] = line.split(" ") as [string, string, string, ...string[]];
    if (!tree.methods.has(method)) tree.methods.set(method, { height: 0, routes: [] });
    const segments = path.split("/").filter((segment) => segment !== "");
    const { routes } = segments.reduce(childOf, tree.methods.get(method)!);
    const route = parseRoute(name, path, words);
    routes.push(route);
    routes.sort((a, b) => b.weight - a.weight);
    tree.routes.push(route);
  }
  return tree;
}

/** The lines are parsed at the first look-up, so an API that is never called costs nothing at start. */
export class Router {
  readonly #lines: readonly string[];
  #tree: Tree | undefined;

  constructor(lines: readonly string[]) {
    this.#lines = lines;
  }

  get routes(): Route[] {
    return (this.#tree ??= buildRouteTree(this.#lines)).routes;
  }

  /** `path` and `method` stand in for the request's own. */
  find(request: Request, path = request.path, method = request.method): Route | undefined {
    const root = (this.#tree ??= buildRouteTree(this.#lines)).methods.get(method);
    return root && path.startsWith("/") ? walk(root, path, 0, request) : undefined;
  }

  readonly nameOf = (request: Request, path?: string): string | undefined => this.find(request, path)?.name;
}

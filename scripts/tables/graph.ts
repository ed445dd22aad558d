// The words of Microsoft Graph's paths. Its type definitions have the properties of all entities. Its SDK has the
// actions too, but is published only for some of the service's roots.
import fs from "node:fs";
import { read, unpack } from "./packages.js";
import type { Table } from "./table.js";

const TYPES = "microsoft-graph.d.ts";

type Words = Record<"collections" | "singles" | "actions" | "pairs", string[]>;

function addProperties(words: Words, spec: string): void {
  const types = read(unpack(spec, TYPES), TYPES);
  const interfaces = [...types.matchAll(/^ *export interface (\w+)(?: extends ([\w.]+))? \{(\}|[^]*?^ *\})/gm)];
  const parents = new Map(interfaces.map(([, name, parent]) => [name, parent?.split(".").at(-1)]));
  const isEntity = (type: string | undefined): boolean =>
    type !== undefined && (type === "Entity" || isEntity(parents.get(type)));
  for (const [, , , body = ""] of interfaces) {
    for (const [, name, type, list] of body.matchAll(/^ +(\w+)\?: (?:NullableOption<)?(?:\w+\.)*(\w+)(\[\])?/gm)) {
      if (isEntity(type)) (list ? words.collections : words.singles).push(name!);
    }
  }
}

/** Each of the SDK's modules makes the requests for one path. */
function addPaths(words: Words, spec: string): void {
  const folder = unpack(spec, "*/index.js");
  for (const file of fs
    .readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((each) => each.endsWith(".js"))) {
    const source = read(folder, file);
    const template = /UriTemplate = "\{\+baseurl\}([^"?]*)/.exec(source)?.[1] ?? "";
    const segments = template
      .replace(/\{$/, "")
      .replace(/\(.*?\)/g, "()")
      .split("/");
    const [before = "", last = ""] = segments
      .slice(-2)
      .map((segment) => segment.replace(/^(?:microsoft\.)?graph\.(?=.*\(\))/, ""));
    const word = /^(\w+)(?:\(\))?$/.exec(last)?.[1];
    if (last.startsWith("{") && /^\w+$/.test(before)) words.collections.push(before);
    if (word === undefined) continue;
    const isAction = last.endsWith("()") || !/^ {4}(?:get|put|patch): \{/m.test(source);
    (isAction ? words.actions : words.singles).push(word);
    if (/^\w+$/.test(before)) words.pairs.push(`${before}/${word}`);
  }
}

export function graphTable(types: string, sdks: string[]): Table {
  const words: Words = { collections: [], singles: [], actions: [], pairs: [] };
  addProperties(words, types);
  const typedSingles = [...words.singles];
  for (const sdk of sdks) addPaths(words, sdk);
  // The SDK's module for a collection looks like a single's.
  words.singles = [...typedSingles, ...words.singles.filter((word) => !words.collections.includes(word))];
  // Only after a collection can a word be mistaken for an id.
  words.pairs = words.pairs.filter((pair) => words.collections.includes(pair.split("/")[0]!));
  return { sources: [types, ...sdks], sections: new Map(Object.entries(words)) };
}

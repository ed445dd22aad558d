// The words of Microsoft Graph's paths: the properties of its entities, from its type definitions.
import { read, unpack } from "./packages.js";
import type { Table } from "./table.js";

const FILE = "microsoft-graph.d.ts";

export function graphTable(spec: string): Table {
  const types = read(unpack(spec, FILE), FILE);
  const interfaces = [...types.matchAll(/^ *export interface (\w+)(?: extends ([\w.]+))? \{(\}|[^]*?^ *\})/gm)];
  const parents = new Map(interfaces.map(([, name, parent]) => [name, parent?.split(".").at(-1)]));
  const isEntity = (type: string | undefined): boolean =>
    type !== undefined && (type === "Entity" || isEntity(parents.get(type)));

  const collections: string[] = [];
  const singles: string[] = [];
  for (const [, , , body = ""] of interfaces) {
    for (const [, name, type, list] of body.matchAll(/^ +(\w+)\?: (?:NullableOption<)?(?:\w+\.)*(\w+)(\[\])?/gm)) {
      if (isEntity(type)) (list ? collections : singles).push(name!);
    }
  }
  const sections = new Map([
    ["collections", collections],
    ["singles", singles],
  ]);
  return { sources: [spec], sections };
}

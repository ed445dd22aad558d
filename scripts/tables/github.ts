// The routes of GitHub's REST API, from its OpenAPI description.
import { read, unpack } from "./packages.js";
import type { Table } from "./table.js";

const FILE = "generated/api.github.com.json";

interface Parameter {
  $ref?: string;
  name?: string;
  "x-multi-segment"?: boolean;
}

interface Description {
  paths: Record<string, Record<string, { operationId: string; parameters?: Parameter[] }>>;
  components: { parameters: Record<string, Parameter> };
}

/** `pulls/list-files` becomes `pulls.listFiles`, as in Octokit. */
const nameOf = (id: string): string =>
  id.replace("/", ".").replace(/[-_/](\w)/g, (_, letter: string) => letter.toUpperCase());

export function githubTable(spec: string): Table {
  const { paths, components } = JSON.parse(read(unpack(spec, FILE), FILE)) as Description;
  const resolve = (parameter: Parameter): Parameter =>
    components.parameters[parameter.$ref?.split("/").at(-1) ?? ""] ?? parameter;
  const lines = new Map<string, string>();
  for (const [template, methods] of Object.entries(paths)) {
    for (const [method, { operationId, parameters = [] }] of Object.entries(methods)) {
      const withSlashes = parameters.map(resolve).filter((parameter) => parameter["x-multi-segment"]);
      const path = template
        .replace("{base}...{head}", "**")
        .replace(/\{([\w-]+)\}/g, (_, name) => (withSlashes.some((each) => each.name === name) ? "**" : "*"));
      // Two operations at one place differ only in the kind of id that they take.
      const place = `${method.toUpperCase()} ${path}`;
      if (!lines.has(place)) lines.set(place, `${nameOf(operationId)} ${place}`);
    }
  }
  return { sources: [spec], sections: new Map([["rest", [...lines.values()]]]) };
}

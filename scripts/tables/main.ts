// Writes src/cloud/tables/ from the packages in sources.json. Run it with `make tables`; arguments choose tables.
import { awsTable } from "./aws.js";
import { githubTable } from "./github.js";
import { googleTable } from "./google.js";
import { graphTable } from "./graph.js";
import sources from "./sources.json" with { type: "json" };
import { type Table, writeTable } from "./table.js";

const GENERATORS = new Map<string, () => Table>([
  ["aws", () => awsTable(sources.awsClients, sources.awsSdks)],
  ["google", () => googleTable(sources.googleapis, sources.googleGoClient, sources.gemini)],
  ["github", () => githubTable(sources.github)],
  ["graph", () => graphTable(sources.graphTypes, sources.graphSdks)],
]);

const chosen = process.argv.slice(2);
for (const name of chosen.length > 0 ? chosen : GENERATORS.keys()) {
  const generate = GENERATORS.get(name);
  if (generate === undefined) throw new Error(`there is no table "${name}": choose from ${[...GENERATORS.keys()]}`);
  writeTable(name, generate());
}

// The request builders of Azure's SDK for Python as an oracle.
import path from "node:path";
import { beforeAll, expect, test } from "vitest";
import { describeWith, runProgram } from "../../support/programs.js";
import { callOf } from "../exchange.js";

const hostOf = (service) => (service === "keyvault" ? "a.vault.azure.net" : `a.${service}.core.windows.net`);

/** The SDK and the REST reference name these differently, so they share no verb. */
const SYNONYMS = {
  get: /^(?:list|query)/i,
  enqueue: /^PutMessage$/,
  dequeue: /^GetMessages$/,
  download: /^GetFile$/,
  upload: /^PutRange/,
  start: /^CopyFile$/,
  query: /^GetEntity$/,
  update: /^InsertOrReplaceEntity$/,
  acquire: /^Lease/,
  release: /^Lease/,
  change: /^Lease/,
  renew: /^Lease/,
  break: /^Lease/,
  create: /^SnapshotShare$/,
};

describeWith(
  ["/usr/bin/python3", "/usr/lib/python3/dist-packages/azure/keyvault"],
  "requests built by Azure's SDK",
  () => {
    let results;

    beforeAll(async () => {
      const run = await runProgram("/usr/bin/python3", [path.join(import.meta.dirname, "azure-requests.py")], {
        onEnd() {},
      });
      expect(run.code, run.stderr).toBe(0);
      results = run.stdout
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line))
        .map((sent) => ({ ...sent, call: callOf(`${sent.method} ${hostOf(sent.service)}${sent.target}`, sent) }));
    }, 120_000);

    test("each is named with its service, and with the SDK's verb or the reference's word for that", () => {
      const misses = results.filter(({ service, operation, call }) => {
        const verb = /\.(?:table_|service_)?([a-z]+)/.exec(operation)[1];
        const hasVerb = call.operation.toLowerCase().includes(verb) || SYNONYMS[verb]?.test(call.operation);
        return call.service !== service || !hasVerb;
      });
      console.log(`${results.length - misses.length} of ${results.length}`);
      expect(misses.map(({ operation, call }) => `${operation} as ${call.operation}`)).toEqual([]);
      expect(results.length).toBeGreaterThan(150);
    });

    test("operations share a name only where the reference has one for them all", () => {
      const names = results.map(({ service, call }) => `${service} ${call.operation}`);
      const shared = new Set(names.filter((name, index) => names.indexOf(name) !== index));
      expect([...shared].sort()).toEqual([
        "file ForceCloseHandles",
        "file LeaseFile",
        "file LeaseShare",
        "file ListHandles",
      ]);
    });
  },
);

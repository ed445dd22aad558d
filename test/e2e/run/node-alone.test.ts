// A Node program is told the same things under `cloudproxy run` as alone, whatever its origin does.
import path from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { originCa } from "../../support/certificates.js";
import { BEHAVIOURS, startScriptedOrigin } from "../../support/clients/scripted-origin.js";
import { runProgram } from "../../support/programs.js";
import { propertyOptions } from "../../support/property.js";
import { run } from "../../support/run.js";

const ROOT = path.join(import.meta.dirname, "../../..");
const PLAYER = path.join(ROOT, "test/support/clients/node-player.mjs");
const env = { NODE_EXTRA_CA_CERTS: originCa.certFile };

const USES = [
  ...["http", "fetch", "axios", "gaxios", "s3", "azure"].flatMap((client) =>
    ["http", "https"].map((origin) => ({ client, origin })),
  ),
  ...["h2c", "h2"].map((origin) => ({ client: "http2", origin })),
];

/** Each script has every behaviour once, in a seeded order. */
function seededScripts() {
  const names = Object.keys(BEHAVIOURS);
  const order = fc.shuffledSubarray(names, { minLength: names.length });
  const sizes = fc.array(fc.constantFrom(1, 1000, 20_000, 300_000), { minLength: names.length });
  const { numRuns, seed } = propertyOptions(USES.length);
  return fc
    .sample(fc.tuple(order, sizes), { seed, numRuns: Math.min(numRuns, 20 * USES.length) })
    .map(([behaviours, size], at) => ({
      ...USES[at % USES.length],
      steps: behaviours
        .map((behaviour, step) => [behaviour, size[step]])
        // Alone too, gaxios 6 never hears that a streamed body was cut short.
        .filter(([behaviour]) => USES[at % USES.length].client !== "gaxios" || !behaviour.endsWith("in-body")),
    }));
}

async function play(scripts, start) {
  const origins = await Promise.all(scripts.map(({ origin }) => startScriptedOrigin(origin)));
  const result = await start([PLAYER, JSON.stringify(scripts.map((script, at) => ({ ...script, ...origins[at] })))]);
  expect(result.code, result.stderr).toBe(0);
  const told = JSON.parse(result.stdout);
  const seen = scripts.map(({ client, origin }, at) => {
    // After an abort, fetch opens a spare connection, and a race decides which request gets it.
    const got = origins[at].requests.map((line) => (client === "fetch" ? line.split(", on ")[0] : line));
    return { client, origin, told: told[at], got };
  });
  return { ...result, seen };
}

test("seeded scripts of closes, resets, slow reads, aborts and timeouts give the same events", async () => {
  const scripts = seededScripts();
  const alone = await play(scripts, (args) => runProgram(process.execPath, args, { env }));
  const measured = await play(scripts, (args) => run([process.execPath, ...args], { env }));
  for (const [at, seen] of alone.seen.entries())
    expect.soft(measured.seen[at], `${seen.client} over ${seen.origin}`).toEqual(seen);
  expect(measured.summary.total.calls).toBe(scripts.flatMap(({ steps }) => steps).length);
});

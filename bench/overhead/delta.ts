// node bench/overhead/delta.js [--turns N]: a burst of new connections to a proxy that has just started. deltalake reads
// a table of 100 commits from MinIO, 20 ms away. It also checks the summary's figure for the proxy's own delay.
import fs from "node:fs";
import path from "node:path";
import { parseArgs } from "node:util";
import { ENV, startMinio } from "../advice/store.js";
import { file } from "../origin.mjs";
import { isInstalled } from "../processes.mjs";
import { CLOUDPROXY } from "../proxies.mjs";
import { figure, median, printTable, printTarget, spread } from "../report.mjs";
import { race, ROUND_TRIP_MS, rootsWithOrigin, startScript, timed } from "./race.js";

interface Summary {
  wallMs: number;
  time: { mostAtOnce: number; proxyDelayMs?: number };
  total: { calls: number };
  clientConnections: number;
}

const COMMITS = 100;

const { values } = parseArgs({ options: { turns: { type: "string", default: "5" } } });
if (!isInstalled("minio")) throw new Error("minio not found; docs/performance.md says what to install");
const job = [process.env.ARROW_PYTHON ?? "python3", path.join(import.meta.dirname, "delta.py")];

const minio = await startMinio();
timed([...job, "write"], { ...ENV, ENDPOINT: `https://localhost:${minio}` });
const far = await startScript("distance.js", minio, ROUND_TRIP_MS);
const roots = rootsWithOrigin();
const env = { ...ENV, SSL_CERT_FILE: roots, AWS_CA_BUNDLE: roots, ENDPOINT: `https://localhost:${far.port}` };

const summaries: Summary[] = [];
function measured(): number {
  const ms = timed([...CLOUDPROXY, "run", `-summary_json=${file("delta.json")}`, "--", ...job, "read"], env);
  const summary = JSON.parse(fs.readFileSync(file("delta.json"), "utf8")) as Summary;
  if (summary.total.calls < 2 * COMMITS) throw new Error(`${summary.total.calls} calls were measured`);
  summaries.push(summary);
  return ms;
}

const [aloneMs, underRunMs] = await race(`A Delta table, ${ROUND_TRIP_MS} ms away`, Number(values.turns), {
  direct: () => timed([...job, "read"], env),
  "under `run`": measured,
});
const each = (of: (summary: Summary) => number): number[] => summaries.slice(1).map(of);
printTable(
  "By the summary",
  ["Calls", "Connections", "Most at once", "`proxyDelayMs`", "`wallMs` less the time alone"],
  [
    [
      spread(each(({ total }) => total.calls)),
      spread(each(({ clientConnections }) => clientConnections)),
      spread(each(({ time }) => time.mostAtOnce)),
      spread(each(({ time }) => time.proxyDelayMs ?? 0)),
      figure(median(each(({ wallMs }) => wallMs)) - aloneMs!),
    ],
  ],
);
console.log();
printTarget("under run, over direct", underRunMs! / aloneMs!, "at most", 1.15);
process.exit();

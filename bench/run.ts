// make bench BENCH="[--rounds N] [--seconds N] [--peers A,B] [WORKLOAD…]". docs/performance.md gives the method.
import os from "node:os";
import { parseArgs } from "node:util";
import { compare, WORKLOADS } from "./compare.mjs";
import { startOrigin } from "./origin.mjs";
import { dashboard } from "./overhead/dashboard.js";
import { RECORDING } from "./overhead/recording.js";
import { OVERHEAD } from "./overhead/workloads.js";
import { CORES, isInstalled, pinSelf } from "./processes.mjs";
import { SOLO } from "./solo.mjs";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "5" },
    seconds: { type: "string", default: "2" },
    peers: { type: "string" },
  },
});
const plan = { rounds: Number(values.rounds), seconds: Number(values.seconds), only: values.peers?.split(",") };
const ALONE = { ...OVERHEAD, ...RECORDING, dashboard, ...SOLO };
const known = [...Object.keys(WORKLOADS), ...Object.keys(ALONE)];

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

const unknown = positionals.find((name) => !known.includes(name));
if (unknown) refuse(`unknown workload ${unknown}; choose from ${known.join(", ")}`);
const missing = ["nginx", "squid", "mitmdump", "aws", "taskset"].filter((program) => !isInstalled(program));
if (missing.length > 0)
  refuse(`${missing.join(", ")} not found; on Debian: apt-get install nginx-light squid-openssl mitmproxy awscli`);

console.log(`${os.cpus()[0]?.model}, ${os.availableParallelism()} cores, Node ${process.versions.node}`);
console.log(`Medians of ${plan.rounds} rounds of ${plan.seconds} s, with their range`);
pinSelf(CORES.load);
const origin = await startOrigin();
for (const name of positionals.length > 0 ? positionals : known) {
  if (name in WORKLOADS) await compare(WORKLOADS[name as keyof typeof WORKLOADS], origin, plan);
  else await ALONE[name as keyof typeof ALONE](origin, plan);
}
process.exit();

// Jobs of many short processes: what following them costs, and how many of their calls are traced to the right one.
import fs from "node:fs";
import path from "node:path";
import { BODIES, file } from "../origin.mjs";
import { CLOUDPROXY } from "../proxies.mjs";
import { printTable, printTarget } from "../report.mjs";
import { race, ROUND_TRIP_MS, startScript, timed, unpinned } from "./race.js";
import type { Plan, Server } from "./race.js";

/** 500 with the default of 2 seconds. */
const countFor = ({ seconds }: Plan): number => Math.ceil(250 * seconds);

const NO_WATCH = `export class Watch {
  prepare() { return {}; }
  follow() {}
  opened() {}
  closed() {}
  async finish() {}
}`;

/** The build's separate modules, with or without the watch. Gives the words that start it. */
function copyOfBuild(name: string, watches: boolean): string[] {
  const root = path.join(import.meta.dirname, "../..");
  for (const part of ["dist", "package.json"]) {
    fs.cpSync(path.join(root, part), file(`${name}/${part}`), { recursive: true });
  }
  fs.symlinkSync(path.join(root, "node_modules"), file(`${name}/node_modules`));
  if (!watches) fs.writeFileSync(file(`${name}/dist/run/watch/watch.js`), NO_WATCH);
  return [process.execPath, file(`${name}/dist/cli/main.js`)];
}

/** Each curl puts its own process id in its tracking id. */
function curls(port: number, count: number, atOnce: number): string[] {
  const curl = `exec curl -sSf -o /dev/null -H x-dasein-id:$$ https://localhost:${port}${BODIES.small.path}`;
  return ["sh", "-c", `seq ${count} | xargs -n 1 -P ${atOnce} sh -c '${curl}'`];
}

const trust = (): string => `-upstream_ca=${file("origin-ca.pem")}`;

export const processes = (origin: Server, plan: Plan): Promise<void> =>
  unpinned(async () => {
    const [bare, whole] = [copyOfBuild("bare", false), copyOfBuild("whole", true)];
    for (const atOnce of [1, 8]) {
      const job = ["run", trust(), "--", ...curls(origin.port, countFor(plan), atOnce)];
      const [without, watched] = await race(`${countFor(plan)} curls on loopback, ${atOnce} at a time`, plan.rounds, {
        "`run` with the watch taken out": () => timed([...bare, ...job]),
        "`run`": () => timed([...whole, ...job]),
      });
      printTarget("with the watch, over without", watched! / without!, "at most", 1.02);
    }
  });

export const callers = (origin: Server, plan: Plan): Promise<void> =>
  unpinned(async () => {
    const far = await startScript("distance.js", origin.port, ROUND_TRIP_MS);
    const [count, log] = [countFor(plan), file("callers.jsonl")];
    const rows = [[], ["-capture"]].flatMap((flags) =>
      [1, 8].map((atOnce) => {
        fs.rmSync(log, { force: true });
        const logging = [`-request_log=${log}`, "-log_format=json"];
        timed([...CLOUDPROXY, "run", trust(), ...logging, ...flags, "--", ...curls(far.port, count, atOnce)]);
        const lines = fs.readFileSync(log, "utf8").trim().split("\n");
        const calls = lines.map((line) => JSON.parse(line) as { trackingId: string; process: string; pid?: number });
        if (calls.length !== count) throw new Error(`${calls.length} calls were measured`);
        const right = calls.filter((call) => call.process === "curl" && call.trackingId === `${call.pid}`).length;
        const unknown = calls.filter((call) => call.process === "(unknown)").length;
        return { name: ["run", ...flags].join(" "), atOnce, right, unknown, wrong: count - right - unknown };
      }),
    );
    const header = ["", "At a time", "Right", "Unknown", "Wrong"];
    printTable(`The process of ${count} curls, ${ROUND_TRIP_MS} ms away`, header, rows.map(Object.values));
    console.log();
    printTarget("% unknown, at worst", (100 * Math.max(...rows.map((row) => row.unknown))) / count, "at most", 1);
    printTarget("wrong, at worst", Math.max(...rows.map((row) => row.wrong)), "at most", 0);
    await far.stop();
  });

// What the workloads of this folder share.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { file } from "../origin.mjs";
import { CORES, freePort, pinSelf, start } from "../processes.mjs";
import { figure, median, printTable, spread } from "../report.mjs";

export interface Server {
  port: number;
  stop(signal?: string): Promise<void>;
}

export interface Plan {
  rounds: number;
  seconds: number;
}

/** Each resolves to the milliseconds of one turn. The first is the baseline. */
type Contenders = Record<string, () => number | Promise<number>>;

export const ROUND_TRIP_MS = 20;
export const ENV = { PATH: process.env.PATH, HOME: file(""), OPENSSL_CONF: process.env.OPENSSL_CONF };

/** Prints the table, and gives each contender's median. One unmeasured turn comes first. */
export async function race(title: string, turns: number, contenders: Contenders): Promise<number[]> {
  const entries = Object.entries(contenders).map(([name, run]) => ({ name, run, ms: [] as number[] }));
  for (const { run } of entries) await run();
  for (let turn = 0; turn < turns; turn++) {
    // The order changes, so that nobody always follows the same contender.
    for (const { run, ms } of turn % 2 === 0 ? entries : entries.toReversed()) ms.push(await run());
  }
  const medians: number[] = entries.map(({ ms }) => median(ms));
  const rows = entries.map(({ name, ms }, index) => [name, spread(ms), figure(medians[index]! / medians[0]!)]);
  printTable(title, ["", "ms", "Ratio"], rows);
  console.log();
  return medians;
}

export function timed([program, ...args]: string[], env: NodeJS.ProcessEnv = {}): number {
  const startMs = performance.now();
  const { status, stderr } = spawnSync(program!, args, {
    env: { ...ENV, ...env },
    stdio: ["ignore", "ignore", "pipe"],
  });
  if (status !== 0) throw new Error(`${[program, ...args].join(" ")} failed: ${stderr}`);
  return performance.now() - startMs;
}

export async function startScript(name: string, ...args: unknown[]): Promise<Server> {
  const port: number = await freePort();
  const command = [process.execPath, path.join(import.meta.dirname, name), port, ...args].map(String);
  return start(command, { port, cores: CORES.all, env: {} });
}

/** The origin's CA on top of the system's, as a real one would be: some clients parse their bundle for each connection. */
export function rootsWithOrigin(): string {
  const roots = ["/etc/ssl/certs/ca-certificates.crt", file("origin-ca.pem")].map((each) => fs.readFileSync(each));
  fs.writeFileSync(file("roots.pem"), Buffer.concat(roots));
  return file("roots.pem");
}

/** A user's command has the whole machine. */
export async function unpinned(work: () => Promise<void>): Promise<void> {
  pinSelf(CORES.all);
  await work();
  pinSelf(CORES.load);
}

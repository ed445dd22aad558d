// What a command's very first call costs by its own clock, against a later call of the same command.
import { execFileSync } from "node:child_process";
import { BODIES, file } from "../origin.mjs";
import { CLOUDPROXY } from "../proxies.mjs";
import { figure, median, printTable, printTarget, spread } from "../report.mjs";
import { ENV, unpinned } from "./race.js";
import type { Plan, Server } from "./race.js";

/** Reading the roots is most of curl's time, and would hide ours. */
const CLIENTS: Record<string, string> = { curl: "curl", "`curl -k`, which reads no roots": "curl -k" };

/** The milliseconds of a first call and of a later one, each on a new connection. */
function twoCalls(client: string, port: number): number[] {
  const call = `${client} -fsS -o /dev/null -w '%{time_total} ' https://localhost:${port}${BODIES.small.path}`;
  const [program, ...args] = [...CLOUDPROXY, "run", `-upstream_ca=${file("origin-ca.pem")}`, "--", "sh", "-ec"];
  const options = { env: ENV, encoding: "utf8", stdio: "pipe" } as const;
  const seconds = execFileSync(program!, [...args, `${call}; sleep 0.3; ${call}`], options);
  return seconds
    .trim()
    .split(" ")
    .map((each) => 1000 * Number(each));
}

export const first = (origin: Server, { rounds }: Plan): Promise<void> =>
  unpinned(async () => {
    const results = Object.entries(CLIENTS).map(([name, client]) => {
      const turns = Array.from({ length: 4 * rounds }, () => twoCalls(client, origin.port));
      const [firstMs, laterMs] = [0, 1].map((index) => turns.map((turn) => turn[index]!));
      return { name, firstMs, laterMs, ratio: median(firstMs!) / median(laterMs!) };
    });
    printTable(
      "A first call under `run`, by the client's clock",
      ["Client", "First, ms", "Later, ms", "Ratio"],
      results.map(({ name, firstMs, laterMs, ratio }) => [name, spread(firstMs), spread(laterMs), figure(ratio)]),
    );
    console.log();
    printTarget("the first call, over a later one", Math.max(...results.map(({ ratio }) => ratio)), "at most", 1.5);
  });

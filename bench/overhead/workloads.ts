// What being measured costs a program. Each figure is a ratio of medians, from contenders that take turns in one run.
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { openHttp1 } from "../client.mjs";
import { round, WORKLOADS } from "../compare.mjs";
import { BODIES, file } from "../origin.mjs";
import { CLOUDPROXY, PROXIES, startCloudproxy } from "../proxies.mjs";
import { figure, median, megabytes, printTable, printTarget, spread } from "../report.mjs";
import { first } from "./first-call.js";
import { callers, processes } from "./processes.js";
import { ENV, race, ROUND_TRIP_MS, rootsWithOrigin, startScript, timed, unpinned } from "./race.js";
import type { Plan, Server } from "./race.js";

const FILES = 1000;

const startup = (_origin: Server, { rounds }: Plan): Promise<void> =>
  unpinned(async () => {
    const capture = [...CLOUDPROXY, "run", "-capture", "--", "true"];
    const canCapture = spawnSync(capture[0]!, capture.slice(1), { env: ENV }).status === 0;
    const [node, run, captured] = await race("Start-up", 8 * rounds, {
      "`node -e 0`": () => timed([process.execPath, "-e", "0"]),
      "`run -- true`": () => timed([...CLOUDPROXY, "run", "--", "true"]),
      ...(canCapture && { "`run -capture -- true`": () => timed(capture) }),
    });
    printTarget("run -- true, over node -e 0", run! / node!, "at most", 3.5);
    if (captured === undefined) console.log("-capture does not work here, so it was not measured");
    else printTarget("ms more with -capture", captured - run!, "at most", 300);
  });

async function distant(origin: Server, { rounds }: Plan): Promise<void> {
  const far = await startScript("distance.js", origin.port, ROUND_TRIP_MS);
  const proxies = [
    await PROXIES.direct(),
    await startCloudproxy(),
    await startCloudproxy(["-on_origin_failure=close", "-auto_passthrough"]),
  ];
  const request = (proxy: unknown) => async (): Promise<number> => {
    const startMs = performance.now();
    const client = await openHttp1(proxy, far.port);
    await client.get(BODIES.small);
    const elapsedMs = performance.now() - startMs;
    client.close();
    await sleep(ROUND_TRIP_MS);
    return elapsedMs;
  };
  const [direct, ...proxied] = await race(`A new connection to an origin ${ROUND_TRIP_MS} ms away`, 20 * rounds, {
    direct: request(proxies[0]),
    "a standing proxy": request(proxies[1]),
    "with the defaults of `run`": request(proxies[2]),
  });
  printTarget("the slower, over direct", Math.max(...proxied) / direct!, "at most", 1.15);
  for (const server of [far, ...proxies]) await server.stop();
}

async function admin(origin: Server, { rounds, seconds }: Plan): Promise<void> {
  const proxies = [await startCloudproxy(), await startCloudproxy(["-admin_port=0"])];
  await round(WORKLOADS.keepalive, proxies, origin.port, 3);
  const results: { cpuUs: number }[][] = [];
  while (results.length < rounds) results.push(await round(WORKLOADS.keepalive, proxies, origin.port, seconds));
  const [without, withAdmin] = proxies.map((_, index) => results.map((each) => each[index]!.cpuUs));
  printTable(
    "The dashboard's history, with no viewer",
    ["Flags", "CPU for a request, µs", "Peak memory, MB"],
    [
      ["defaults", spread(without), megabytes(proxies[0]!.peakBytes())],
      ["`-admin_port=0`", spread(withAdmin), megabytes(proxies[1]!.peakBytes())],
    ],
  );
  console.log();
  printTarget("CPU with -admin_port, over without", median(withAdmin!) / median(without!), "at most", 1.15);
  for (const proxy of proxies) await proxy.stop(undefined);
}

const job = (_origin: Server, { rounds }: Plan): Promise<void> =>
  unpinned(async () => {
    const bucket = await startScript("bucket.js", file(""));
    const far = await startScript("distance.js", bucket.port, ROUND_TRIP_MS);
    fs.mkdirSync(file("upload"));
    for (let index = 0; index < FILES; index++) fs.writeFileSync(file(`upload/${index}`), BODIES.small.pattern);
    const env = {
      AWS_CA_BUNDLE: rootsWithOrigin(),
      AWS_ACCESS_KEY_ID: "bench",
      AWS_SECRET_ACCESS_KEY: "bench",
      AWS_DEFAULT_REGION: "us-east-1",
      AWS_EC2_METADATA_DISABLED: "true",
    };
    const sync = [
      "aws",
      `--endpoint-url=https://localhost:${far.port}`,
      "s3",
      "sync",
      "--quiet",
      file("upload"),
      "s3://b",
    ];
    const [direct, measured] = await race(`aws s3 sync of ${FILES} small files, ${ROUND_TRIP_MS} ms away`, 2 * rounds, {
      direct: () => timed(sync, env),
      "under `run`": () => timed([...CLOUDPROXY, "run", `-summary_json=${file("job.json")}`, "--", ...sync], env),
    });
    const { total, time, wallMs } = JSON.parse(fs.readFileSync(file("job.json"), "utf8"));
    if (total.calls !== FILES + 1) throw new Error(`${total.calls} calls were measured`);
    console.log(
      `The last run: proxyDelayMs ${time.proxyDelayMs}, wallMs less the time alone ${figure(wallMs - direct!)}`,
    );
    printTarget("under run, over direct", measured! / direct!, "at most", 1.03);
    for (const server of [far, bucket]) await server.stop();
  });

/** Packs this build, and installs it as a user would. */
function size(): void {
  const npm = (...args: string[]): string =>
    execFileSync("npm", [...args, "--ignore-scripts", "--silent"], { cwd: file(""), encoding: "utf8" }).trim();
  const packed = file(npm("pack", path.join(CLOUDPROXY[1]!, "../..")));
  npm("install", "--global", `--prefix=${file("installed")}`, packed);
  const onDisk = 1024 * parseInt(execFileSync("du", ["-sk", file("installed")], { encoding: "utf8" }));
  const packedBytes = fs.statSync(packed).size;
  printTable("Size", ["Packed, MB", "Installed, MB on disk"], [[megabytes(packedBytes), megabytes(onDisk)]]);
  console.log();
  printTarget("packed MB", packedBytes / 1e6, "under", 2.5);
  printTarget("installed MB", onDisk / 1e6, "under", 17);
}

export const OVERHEAD = { startup, first, distant, admin, job, processes, callers, size };

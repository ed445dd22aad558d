// What a recording costs: reading a large one, and ending a run that made many calls.
import { execFileSync, spawn } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { file } from "../origin.mjs";
import { figure, median, printTable, printTarget, spread } from "../report.mjs";
import { ENV, unpinned } from "./race.js";
import type { Plan, Server } from "./race.js";

const BIN: string = path.join(import.meta.dirname, "../../bin/cloudproxy");
const START: number = Date.UTC(2026, 0, 1);
const LANES: number = 8;
/** Makes the program say its peak memory, in kilobytes, as it exits. */
const SAY_PEAK: string = `process.on("exit", () => fs.writeSync(3, String(process.resourceUsage().maxRSS))); require(process.argv[1]);`;

/** Most are reads of objects that are all different; the others are writes, routes with ids, and failures. */
function callOf(n: number): object {
  const durationMs: number = 5 + ((n * 7919) % 35_000) / 1000;
  const startedAt: number = START + Math.floor(n / LANES) * 42 + (n % LANES) / 8;
  const key: string = `events/day=${n % 365}/part-${n}-c000.snappy.parquet`;
  const kinds: object[] = [
    { host: "api.example.test", url: `https://api.example.test/users/${n}`, route: "GET /users/:id" },
    {
      method: "POST",
      host: "dynamodb.test",
      url: "https://dynamodb.test/",
      service: "dynamodb",
      operation: "PutItem",
      resource: "orders",
    },
  ];
  const read = {
    host: "s3.test",
    url: `https://s3.test/lake/${key}`,
    service: "s3",
    operation: "GetObject",
    resource: `lake/${key}`,
  };
  const failed: boolean = n % 500 === 0;
  // prettier-ignore
  return {
    type: "request", time: new Date(startedAt).toISOString(), startedAt, series: "cloudproxy.job.host", trackingId: `job${n % 20}`,
    connectionId: 1 + (n % LANES), protocol: "HTTP/1.1", method: "GET", status: failed ? 503 : 200, failed, retry: false,
    throttled: false, requestBytes: 0, responseBytes: 1000 + (n % 90_000), newConnection: n < LANES, dnsMs: 0, connectMs: 0,
    tlsMs: 0, sendMs: 0.05, waitMs: Math.round(durationMs * 1000 - 1050) / 1000, receiveMs: 1, durationMs: Math.round(durationMs * 1000) / 1000,
    requestId: n.toString(16).padStart(16, "A"), process: "python3 job.py", pid: 4242,
    ...(n % 5 !== 1 && { requestHash: (n * 2_654_435_761) % 2 ** 48, answerHash: (n * 40_503) % 2 ** 32 }), ...(kinds[n % 5] ?? read),
  };
}

function writeRecording(name: string, calls: number): string {
  const descriptor: number = fs.openSync(name, "w");
  const write = (events: object[]): void =>
    fs.writeFileSync(descriptor, events.map((event) => `${JSON.stringify(event)}\n`).join(""));
  write([{ type: "recording", format: 1, version: "0", at: START, captured: false, exclusions: [] }]);
  for (let from = 0; from < calls; from += 1000) write(Array.from({ length: 1000 }, (_, n) => callOf(from + n)));
  write([{ type: "end", wallMs: (calls / LANES) * 42 + 50, exitCode: 0 }]);
  fs.closeSync(descriptor);
  return name;
}

async function readBack(recording: string, calls: number): Promise<{ seconds: number; megabytes: number }> {
  const startMs: number = performance.now();
  const child = spawn(process.execPath, ["-e", SAY_PEAK, BIN, "report", recording], {
    env: ENV,
    stdio: ["ignore", "pipe", "inherit", "pipe"],
  });
  const [text, peak] = await Promise.all(
    [1, 3].map(async (fd) => Buffer.concat(await (child.stdio[fd] as fs.ReadStream).toArray()).toString()),
  );
  if (!text!.includes(`${calls} calls`)) throw new Error(`report did not count ${calls} calls: ${text}`);
  return { seconds: (performance.now() - startMs) / 1000, megabytes: (Number(peak) * 1024) / 1e6 };
}

async function report(_origin: unknown, { rounds }: Plan): Promise<void> {
  const medians: { seconds: number; megabytes: number }[] = [];
  const rows: string[][] = [];
  for (const calls of [100_000, 1_000_000]) {
    const recording: string = writeRecording(file("large.jsonl"), calls);
    const turns = [];
    for (let turn = 0; turn < Math.min(rounds, 3); turn++) turns.push(await readBack(recording, calls));
    const [seconds, megabytes] = [turns.map((each) => each.seconds), turns.map((each) => each.megabytes)];
    medians.push({ seconds: median(seconds), megabytes: median(megabytes) });
    rows.push([figure(calls), figure(fs.statSync(recording).size / 1e6), spread(seconds), spread(megabytes)]);
    fs.rmSync(recording);
  }
  printTable("report", ["Calls", "File, MB", "Seconds", "Peak memory, MB"], rows);
  printTarget("seconds for a million calls", medians[1]!.seconds, "at most", 15);
  printTarget("megabytes for a million calls", medians[1]!.megabytes, "at most", 300);
  printTarget("time for ten times the calls", medians[1]!.seconds / medians[0]!.seconds, "at most", 10);
}

/** The command prints the time as its last act. */
async function end(origin: Server, { rounds }: Plan): Promise<void> {
  const script: string = `curl -sfZ --parallel-max 8 -o /dev/null 'https://localhost:${origin.port}/small?n=[1-20000]' >/dev/null && date +%s%3N`;
  const times: number[] = [];
  for (let turn = 0; turn < rounds; turn++) {
    const words: string[] = [
      BIN,
      "run",
      `-upstream_ca=${file("origin-ca.pem")}`,
      `-summary_json=${file("end.json")}`,
      "--",
      "sh",
      "-c",
      script,
    ];
    const endedAt: number = Number(
      execFileSync(process.execPath, words, { env: ENV, stdio: ["ignore", "pipe", "ignore"] }),
    );
    times.push(Date.now() - endedAt);
    if (JSON.parse(fs.readFileSync(file("end.json"), "utf8")).total.calls !== 20_000) throw new Error("run lost calls");
  }
  printTable("The end of a run of 20,000 calls", ["ms after the command"], [[spread(times)]]);
  printTarget("ms from the command's end to run's", median(times), "at most", 1000);
}

export const RECORDING = {
  report: (origin: unknown, plan: Plan): Promise<void> => unpinned(() => report(origin, plan)),
  end: (origin: Server, plan: Plan): Promise<void> => unpinned(() => end(origin, plan)),
};

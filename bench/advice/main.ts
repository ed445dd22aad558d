// node bench/advice/main.js [--recordings FOLDER [--replay]] [JOB…]: is the advice right, and do its savings come true?
// With --replay, no job runs: the recordings of an earlier time are analysed again. A JOB is the start of a name.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { parseArgs } from "node:util";
import { file } from "../origin.mjs";
import { CLOUDPROXY } from "../proxies.mjs";
import { figure, printTable, printTarget } from "../report.mjs";
import { EFFICIENT, WASTEFUL } from "./jobs.js";
import { HOST, startStore } from "./store.js";

interface Summary {
  wallMs: number;
  total: { calls: number };
  waste: { kind: string; savingMs: number }[];
}

const TOLERANCE = 0.3;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { recordings: { type: "string", default: file("recordings") }, replay: { type: "boolean" } },
});
const chosen = <Job>(jobs: Record<string, Job>): [string, Job][] =>
  Object.entries(jobs).filter(
    ([name]) => positionals.length === 0 || positionals.some((start) => name.startsWith(start)),
  );

fs.mkdirSync(values.recordings, { recursive: true });
const store = values.replay ? undefined : await startStore();

function summaryOf(name: string, line: string, prepare?: string): Summary {
  const recording = path.resolve(values.recordings, `${name}.jsonl`);
  const json = `-summary_json=${file("summary.json")}`;
  if (store === undefined) {
    execFileSync(CLOUDPROXY[0]!, [CLOUDPROXY[1]!, "report", json, recording], { stdio: "pipe" });
  } else {
    const folder = fs.mkdtempSync(file("job-"));
    if (prepare !== undefined) store.prepare(prepare, folder);
    store.run([...CLOUDPROXY, "run", json, `-record=${recording}`, `-resolve=${HOST}:*:127.0.0.1`, "--"], line, folder);
    fs.rmSync(folder, { recursive: true });
  }
  const summary = JSON.parse(fs.readFileSync(file("summary.json"), "utf8")) as Summary;
  // A job that went around the proxy would pass for an efficient one.
  if (summary.total.calls === 0) throw new Error(`no call of ${name} was measured`);
  return summary;
}

const kindsIn = ({ waste }: Summary): string => waste.map(({ kind }) => kind).join(", ");

const wasteful = chosen(WASTEFUL).map(([name, { kind, command, mended, prepare }]) => {
  const before = summaryOf(name, command, prepare);
  const after = summaryOf(`${name}.mended`, mended, prepare);
  const savingMs = before.waste.find((each) => each.kind === kind)?.savingMs ?? 0;
  const savedMs = before.wallMs - after.wallMs;
  return {
    isRight: before.waste[0]?.kind === kind,
    isClose: Math.abs(savingMs - savedMs) <= TOLERANCE * savedMs,
    row: [name, kind, kindsIn(before), figure(before.wallMs), figure(savingMs), figure(savedMs), kindsIn(after)],
  };
});
const efficient = chosen(EFFICIENT).map(([name, line]) => [name, kindsIn(summaryOf(name, line))]);

printTable(
  "Wasteful jobs",
  ["Job", "Waste", "Findings", "Run, ms", "`savingMs`", "Really saved, ms", "Findings once mended"],
  wasteful.map(({ row }) => row),
);
printTable("Efficient jobs", ["Job", "False alarms"], efficient);

const wrong = wasteful.filter(({ isRight }) => !isRight).length;
const far = wasteful.filter(({ isClose }) => !isClose).length;
console.log(`\n${wasteful.length - wrong} of ${wasteful.length} first findings are right`);
printTarget("wrong first findings", wrong, "at most", Math.floor(wasteful.length * 0.05));
printTarget(`false alarms in ${efficient.length} jobs`, efficient.filter(([, kinds]) => kinds).length, "at most", 0);
printTarget(`savings that are off by over ${100 * TOLERANCE}%`, far, "at most", 0);
process.exit();

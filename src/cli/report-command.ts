// `cloudproxy report [FILE...]`: the summary of a run that is over, or of a proxy's log.
import fs from "node:fs";
import v8 from "node:v8";
import { repriced } from "../cloud/models/prices/own.js";
import { STDIN, streamUserFile } from "../files/stream.js";
import { recordingsFolder, recordingsIn } from "../recording/folder.js";
import { readEvents } from "../recording/reader.js";
import type { Reading } from "../recording/reader.js";
import type { Event } from "../records/event.js";
import { ADMIN_FLAGS, METRIC_FLAGS } from "../settings/flags.js";
import { UsageError } from "../settings/parse.js";
import { showText } from "../summary/units.js";
import { shellWord } from "../text/shell.js";
import { messageOf, UserError } from "../user-error.js";
import { defineCommand } from "./command.js";
import { checkOutputs, openResults, SUMMARY_FLAGS } from "./summary-flags.js";

const PROGRESS_MS = 250;

export const command = defineCommand({
  summary: "Summarise the last run again, or a recording, or a JSON request log",
  usage: "[flags] [FILE...]",
  description:
    "Prints the summary of the last run. With files, it reads those as one: recordings from run, and JSON request " +
    "logs, gzipped or not. Exits 3 if a budget is broken or cannot be checked, and 1 if a line is damaged.",
  examples: [
    "cloudproxy report -by=tracking_id -slowest=10",
    "cloudproxy report -only='operation=s3 *' -from=2m -to=5m -trace=trace.json nightly.jsonl",
  ],
  flags: {
    ...SUMMARY_FLAGS,
    prices: { ...METRIC_FLAGS.prices, group: undefined },
    historySize: { ...ADMIN_FLAGS.historySize, help: "Requests to list in -report", group: undefined },
  },
  words: "anywhere",
  operands: "files",
  async run({ values, words }) {
    // Unlike a proxy, this keeps much of what it makes, and V8 would let the heap grow to four times that.
    v8.setFlagsFromString("--heap-growing-percent=15");
    const files = words.length > 0 ? words.map((word) => (word === "-" ? STDIN : word)) : [lastRecording()];
    const outputs = checkOutputs(values, files);
    const fromStart = [values.from, values.to].some((moment) => moment && "afterMs" in moment);
    const results = await openResults(values, outputs, fromStart ? await startOf(files) : 0);
    const readings = await readAll(files, (event) => results.add(repriced(event, values.prices)));
    if (readings.every(({ events }) => events === 0)) {
      throw new UserError(
        `${files.join(", ")} ${files.length > 1 ? "hold" : "holds"} no request; check that the proxy wrote there`,
      );
    }
    const stream = Object.values(outputs).some(({ descriptor }) => descriptor === 1) ? process.stderr : process.stdout;
    const exitCode = await results.deliver(stream, {
      unread: readings.flatMap(({ unread }) => unread),
      source: files.every(isFile) ? words.map(shellWord).join(" ") : undefined,
    });
    const damage = readings.filter(({ damaged }) => damaged).flatMap(({ unread }) => unread);
    // In CI the summary often goes to a file, and the job's log must still say why it failed.
    if (stream === process.stdout && !stream.isTTY)
      for (const text of damage) process.stderr.write(`cloudproxy: ${showText(text)}\n`);
    return exitCode || (damage.length > 0 ? 1 : 0);
  },
});

const isFile = (file: string): boolean =>
  file !== STDIN && fs.statSync(file, { throwIfNoEntry: false })?.isFile() === true;

function lastRecording(): string {
  let cause: string;
  try {
    const [last] = recordingsIn(recordingsFolder());
    if (last !== undefined) return last.file;
    cause = `there is no recording in ${recordingsFolder()}`;
  } catch (error) {
    cause = `cannot look for recordings: ${messageOf(error)}`;
  }
  throw new UserError(`${cause}; name a file, or make one with cloudproxy run -- COMMAND`);
}

/** A log is in the order in which its calls ended, so the earliest start may be anywhere in it. */
async function startOf(files: string[]): Promise<number> {
  const pipe = files.find((file) => file === STDIN || fs.statSync(file, { throwIfNoEntry: false })?.isFIFO());
  if (pipe !== undefined) throw new UsageError(`-from and -to read ${pipe} twice, but it is a pipe; save it as a file`);
  let [startedAt, inRecording] = [Infinity, false];
  await readAll(files, (event) => {
    if (event.type === "recording") [startedAt, inRecording] = [Math.min(startedAt, event.at), true];
    else if (event.type === "end") inRecording = false;
    else if (!inRecording && "startedAt" in event) startedAt = Math.min(startedAt, event.startedAt);
  });
  return startedAt;
}

async function readAll(files: string[], take: (event: Event) => void): Promise<Reading[]> {
  const { stderr } = process;
  const readings: Reading[] = [];
  let [events, shownAt, shown] = [0, performance.now(), false];
  const count = (event: Event): void => (events++, take(event));
  try {
    for (const [index, file] of files.entries()) {
      const showProgress = (bytes: number): void => {
        if (!stderr.isTTY || process.env.TERM === "dumb" || performance.now() - shownAt < PROGRESS_MS) return;
        const size = fs.statSync(file, { throwIfNoEntry: false })?.size;
        const which = files.length > 1 ? ` of file ${index + 1} of ${files.length}` : "";
        stderr.write(
          `\rcloudproxy: read ${events} lines${size ? `, ${Math.floor((100 * bytes) / size)}%` : ""}${which}\x1b[K`,
        );
        [shownAt, shown] = [performance.now(), true];
      };
      readings.push(await readEvents(streamUserFile(file, "recording", showProgress), file, count));
    }
  } finally {
    if (shown) stderr.write("\r\x1b[K");
  }
  return readings;
}

// Reads the events of a recording or a JSON request log. docs/reference/report.md has the format and the limits.
import { BrokenGzip, linesOf, MAX_LINE_LENGTH } from "../files/stream.js";
import { FORMAT } from "../records/event.js";
import type { Event } from "../records/event.js";
import { UserError } from "../user-error.js";
import { ReleasedLog, toEvent } from "./check.js";

const MAX_LINES = 20_000_000;
/** A file that has no event among this many lines is something else. A log may begin with half a line, or a banner. */
const MAX_LINES_BEFORE_FIRST = 100;
const MAX_DAMAGED = 1000;
const MAX_NAMED = 5;

const OTHER_FILES: [start: RegExp, cause: string][] = [
  [/^\d{4}-\d\d-\d\dT\S+Z \S+ \S+ \S+ /m, "it is a text log; have the proxy write JSON with -log_format=json"],
  [/^[\w.-]+ -?[\d.]+ \d{10}$/m, "it holds Graphite lines; have the proxy write JSON with -log_format=json"],
  [/^\s*\{\s*"log"\s*:/, "it is a HAR file, which lacks too much; give the run's recording"],
  [
    /^\s*\{\s*"version"\s*:[^]*"wallMs"/,
    "it is a summary, which has no single calls; give the run's recording, or use cloudproxy compare",
  ],
];

export interface Reading {
  events: number;
  /** Sentences on what could not be read. */
  unread: string[];
  /** More is wrong than a missing end. */
  damaged: boolean;
}

/** Damaged lines are skipped and named. It throws where the file is of another kind. `name` is for messages. */
export async function readEvents(
  bytes: AsyncIterable<Buffer>,
  name: string,
  take: (event: Event) => void,
): Promise<Reading> {
  const reading: Reading = { events: 0, unread: [], damaged: false };
  const released = new ReleasedLog();
  const damage: string[] = [];
  let [number, inRecording, isOurs, start] = [0, false, false, ""];
  const refuse = (cause: string): never => {
    throw new UserError(`cannot read ${name}: ${cause}`);
  };
  const refuseKind = (): never =>
    refuse(
      OTHER_FILES.find(([pattern]) => pattern.test(start))?.[1] ??
        `it is not a recording or a JSON request log (${damage[0] ?? "it has no request"}); make one with cloudproxy run -record=FILE`,
    );

  function readLine(line: string, unended: boolean): void {
    if (++number > MAX_LINES) refuse(`it has over ${MAX_LINES} lines; split it`);
    if (line.length < 100 && line.trim() === "") return;
    const [value, fault] = parse(line);
    const { type, format, severity } = (value ?? {}) as Record<string, unknown>;
    if (type === "recording" && Number(format) > FORMAT) {
      refuse(
        `it is a recording of format ${Number(format)}, and this cloudproxy reads format ${FORMAT}; use a newer one`,
      );
    }
    const event = fault ?? toEvent(value);
    if (typeof event === "object") {
      if (event.type === "recording" || event.type === "end") inRecording = event.type === "recording";
      if (event.type === "request" && !inRecording) released.upgrade(event);
      reading.events++;
      isOurs = true;
      return take(event);
    }
    // A proxy's diagnostics may stand between its requests.
    isOurs ||= type === "log" && severity !== undefined;
    if (!isOurs) start += `${line.slice(0, 200)}\n`;
    if (isOurs && fault !== undefined && unended) {
      if (!inRecording) reading.unread.push(`${name} was cut off in line ${number}, so its last calls are missing.`);
    } else if (event !== undefined && damage.push(`line ${number}: ${event}`) > MAX_DAMAGED) {
      refuse(`it has over ${MAX_DAMAGED} damaged lines, from ${damage[0]}; check that it is the right file`);
    }
    if (!isOurs && (line.length > MAX_LINE_LENGTH || start.split("\n").length > MAX_LINES_BEFORE_FIRST)) refuseKind();
  }

  try {
    for await (const { lines, unended } of linesOf(bytes)) for (const line of lines) readLine(line, unended === true);
  } catch (error) {
    if (!(error instanceof BrokenGzip)) throw error;
    if (!isOurs) refuse("its gzip data is cut off or damaged; copy it again");
    reading.unread.push(
      `The gzip data of ${name} is cut off or damaged after line ${number}, so later calls are missing.`,
    );
  }
  if (!isOurs && start !== "") refuseKind();
  if (damage.length === 0) return reading;
  const named =
    damage.slice(0, MAX_NAMED).join("; ") +
    (damage.length > MAX_NAMED ? `; and ${damage.length - MAX_NAMED} more` : "");
  reading.unread.push(
    `${name} is damaged, and the figures leave out ${damage.length === 1 ? "one line" : "these lines"} (${named}).`,
  );
  return { ...reading, damaged: true };
}

function parse(line: string): [value: unknown, fault?: string] {
  if (line.length > MAX_LINE_LENGTH) return [undefined, `it is over ${MAX_LINE_LENGTH} characters long`];
  try {
    return [JSON.parse(line)];
  } catch {
    // The parser's own message quotes the line, which may be a key in a file that was named by mistake.
    return [undefined, "it is not JSON"];
  }
}

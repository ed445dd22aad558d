// The budgets of one `run`, and the saved summary that they count from.
import { isUtf8 } from "node:buffer";
import { decodeText, MAX_FILE_BYTES } from "../files/read.js";
import { BrokenGzip, peek, streamUserFile } from "../files/stream.js";
import { readEvents } from "../recording/reader.js";
import { Analysis } from "../summary/analysis.js";
import type { Query } from "../summary/analysis.js";
import type { Budget } from "../summary/budgets/budget.js";
import { allMet, BUDGET_EXIT_CODE, checkBudgets, describeVerdict } from "../summary/budgets/check.js";
import type { Verdict } from "../summary/budgets/check.js";
import { parseSummary } from "../summary/compare/saved.js";
import type { Saved } from "../summary/compare/saved.js";
import { toJson } from "../summary/units.js";
import { UsageError } from "../settings/parse.js";
import { UserError } from "../user-error.js";

/** How a recording or a log begins. A summary has no such field near its start. */
const EVENTS = /^\s*\{.*"type"\s*:|^\d{4}-\d\d-\d\dT/;

/** A recording or a log is asked `query`. A summary has had its question. */
export async function readSummary(file: string, query: Query = {}): Promise<Saved> {
  try {
    const [start, all] = await peek(streamUserFile(file, "summary"), 1024);
    return await (EVENTS.test(decodeText(start)) ? summarise(all, file, query) : readJson(all, file));
  } catch (error) {
    throw error instanceof BrokenGzip
      ? new UserError(`the gzip data of ${file} is cut off or damaged; copy it again`)
      : error;
  }
}

async function summarise(bytes: AsyncIterable<Buffer>, file: string, query: Query): Promise<Saved> {
  const analysis = new Analysis(query);
  const { unread, damaged } = await readEvents(bytes, file, (event) => analysis.add(event));
  if (damaged) throw new UserError(`${unread.at(-1)} Mend or remove what is damaged`);
  return parseSummary(toJson({ ...analysis.summary(), unread }), file);
}

async function readJson(all: AsyncIterable<Buffer>, file: string): Promise<Saved> {
  const pieces: Buffer[] = [];
  let length = 0;
  for await (const piece of all) {
    pieces.push(piece);
    if ((length += piece.length) > MAX_FILE_BYTES) {
      throw new UserError(`cannot read the summary ${file}: it is over 16 MiB; check that it is the right file`);
    }
  }
  const bytes = Buffer.concat(pieces);
  const text = decodeText(bytes);
  // A name with a misread letter would show as one row that vanished and one that is new.
  if (text.includes("\ufffd") && !bytes.includes(0) && !isUtf8(bytes)) {
    throw new UserError(`the summary ${file} is neither UTF-8 nor UTF-16; save it again as UTF-8`);
  }
  return parseSummary(text, file);
}

/** Takes the run's summary as JSON, so that `run` and `compare` judge the very same figures. */
export type Gate = (json: string) => { verdicts: Verdict[]; lines: string[]; exitCode: number };

/** To be called before the command starts: it may overwrite the baseline, and a mistake should not cost a run. */
export async function openGate(budgets: Budget[], baselineFile: string | undefined, query: Query): Promise<Gate> {
  const relative = budgets.find(({ kind }) => kind !== "absolute");
  if (relative !== undefined && baselineFile === undefined) {
    throw new UsageError(
      `the budget ${relative.text} counts from an earlier run; name its summary or recording with -baseline=FILE`,
    );
  }
  if (budgets.length === 0) throw new UsageError("-baseline is only for budgets; add one, as in -budget='calls<=+20%'");
  const baseline = baselineFile === undefined ? undefined : await readSummary(baselineFile, query);
  return (json) => {
    const verdicts = checkBudgets(budgets, parseSummary(json, "this run's summary"), baseline);
    return { verdicts, lines: verdicts.map(describeVerdict), exitCode: allMet(verdicts) ? 0 : BUDGET_EXIT_CODE };
  };
}

// The budgets of one `run`, and the saved summary that they count from.
import { isUtf8 } from "node:buffer";
import { decodeText, readUserFile } from "../files/read.js";
import type { Budget } from "../summary/budgets/budget.js";
import { allMet, BUDGET_EXIT_CODE, checkBudgets, describeVerdict } from "../summary/budgets/check.js";
import type { Verdict } from "../summary/budgets/check.js";
import { parseSummary } from "../summary/compare/saved.js";
import type { Saved } from "../summary/compare/saved.js";
import { UsageError } from "../settings/parse.js";
import { UserError } from "../user-error.js";

export function readSummary(file: string): Saved {
  const bytes = readUserFile(file, "summary");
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
export function openGate(budgets: Budget[], baselineFile: string | undefined): Gate {
  const relative = budgets.find(({ kind }) => kind !== "absolute");
  if (relative !== undefined && baselineFile === undefined) {
    throw new UsageError(
      `the budget ${relative.text} counts from an earlier run; name its summary with -baseline=FILE`,
    );
  }
  if (budgets.length === 0) throw new UsageError("-baseline is only for budgets; add one, as in -budget='calls<=+20%'");
  const baseline = baselineFile === undefined ? undefined : readSummary(baselineFile);
  return (json) => {
    const verdicts = checkBudgets(budgets, parseSummary(json, "this run's summary"), baseline);
    return { verdicts, lines: verdicts.map(describeVerdict), exitCode: allMet(verdicts) ? 0 : BUDGET_EXIT_CODE };
  };
}

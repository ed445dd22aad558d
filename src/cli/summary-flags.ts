// The flags that `run` and `report` share: what to ask of the calls, and where the answers go.
import { DIMENSION_KEYS } from "../records/dimensions.js";
import { OutputFile } from "../run/output-file.js";
import { Results } from "../run/results.js";
import { optional, repeated, text } from "../settings/flag.js";
import type { Values } from "../settings/flag.js";
import { flagName, UsageError } from "../settings/parse.js";
import { Analysis } from "../summary/analysis.js";
import { parseBudget } from "../summary/budgets/budget.js";
import { isBackwards, parseFilter, parseKey, parseMoment, parseSlowest } from "../summary/query.js";

export const SUMMARY_FLAGS = {
  by: { ...optional("KEY", parseKey, `Group the table by ${DIMENSION_KEYS.join(", ")}`), choices: DIMENSION_KEYS },
  only: repeated("KEY=PATTERN", parseFilter, "Count only these calls, as in 'operation=s3 Get*' or status=5xx"),
  from: optional("TIME", parseMoment, "Count only calls from this time on, such as 90s after the start"),
  to: optional("TIME", parseMoment, "Count only calls that began before this time"),
  slowest: optional("N", parseSlowest, "List this many of the slowest calls"),
  summaryJson: optional("FILE", text, "Write the summary to this file as JSON"),
  report: optional("FILE", text, "Write the run's dashboard, with its findings, to this HTML file, redacted"),
  trace: optional("FILE", text, "Write the calls to this file as a trace for Perfetto"),
  budget: repeated("LIMIT", parseBudget, "Exit 3 past this limit, as in 'errors<=0' or 's3 GetObject:calls<=100'"),
  baseline: optional("FILE", text, "The summary or recording that a budget such as 'calls<=+20%' counts from"),
};

const OUTPUTS = ["summaryJson", "report", "trace", "har", "requestLog"] as const;
export type Outputs = Partial<Record<(typeof OUTPUTS)[number], OutputFile>>;

/** `others` are files that must not be written over. */
export function checkOutputs(values: Partial<Record<keyof Outputs, string>>, others: string[]): Outputs {
  const outputs: Outputs = {};
  for (const key of OUTPUTS) {
    const file = values[key];
    if (file === undefined) continue;
    const output = new OutputFile(flagName(key), file);
    if ([...others, ...Object.values(outputs).map(({ path }) => path)].some((other) => output.overwrites(other))) {
      throw new UsageError(`-${flagName(key)} names the same file as another flag or argument; give each its own file`);
    }
    outputs[key] = output;
  }
  return outputs;
}

/** `startedAt` is needed where the events may not begin with their start. */
export async function openResults(
  values: Values<typeof SUMMARY_FLAGS> & { historySize: number },
  { summaryJson: json, har, trace, report }: Outputs,
  startedAt?: number,
): Promise<Results> {
  if (isBackwards(values)) throw new UsageError("-to must be later than -from");
  const { budget, baseline, historySize } = values;
  const gated = budget.length > 0 || baseline !== undefined;
  const gate = gated ? await (await import("../run/gate.js")).openGate(budget, baseline, values) : undefined;
  const html = report && {
    file: report,
    report: new (await import("../admin/report/report.js")).HtmlReport(historySize, values),
  };
  return new Results({ analysis: new Analysis(values, startedAt), json, har, trace, html, gate, historySize });
}

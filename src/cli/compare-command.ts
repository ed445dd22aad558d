// `cloudproxy compare OLD.json NEW.json`: what changed between two runs, and whether that is within budget.
import { readSummary } from "../run/gate.js";
import { choice, repeated, valued } from "../settings/flag.js";
import { UsageError } from "../settings/parse.js";
import { parseBudget } from "../summary/budgets/budget.js";
import { allMet, BUDGET_EXIT_CODE, checkBudgets, describeVerdict } from "../summary/budgets/check.js";
import { compare } from "../summary/compare/comparison.js";
import { renderMarkdown, renderText } from "../summary/compare/render.js";
import { toJson } from "../summary/units.js";
import { defineCommand } from "./command.js";
import { print } from "./print.js";
import { SUMMARY_FLAGS } from "./summary-flags.js";

export const command = defineCommand({
  summary: "Show what changed between two runs",
  usage: "[flags] OLD NEW",
  description:
    "Compares two recordings, JSON request logs or files from -summary_json: new and vanished calls, counts, bytes, errors, tokens and time. " +
    "Exits 3 if a budget is broken or cannot be checked.",
  examples: [
    "cloudproxy compare main.json branch.json",
    "cloudproxy compare -format=markdown -budget='calls<=+20%' -budget='errors<=0' main.json branch.json",
  ],
  flags: {
    format: valued("text|json|markdown", choice("text", "json", "markdown"), "text", "Print in this format"),
    by: SUMMARY_FLAGS.by,
    budget: repeated("LIMIT", parseBudget, "Limit the new run, as in 'calls<=+20%' or 's3 GetObject:calls<=100'"),
  },
  words: "anywhere",
  operands: "files",
  async run({ values, words }) {
    if (words.length !== 2)
      throw new UsageError("compare needs two files, as in: cloudproxy compare old.json new.json");
    const [before, after] = [await readSummary(words[0]!), await readSummary(words[1]!)];
    const comparison = compare(before, after, values.by);
    const budgets = checkBudgets(values.budget, after, before);
    const renderers = {
      text: () => renderText(comparison, budgets, process.stdout.columns || Infinity),
      json: () => toJson({ ...comparison, budgets }),
      markdown: () => renderMarkdown(comparison, budgets),
    };
    await print(renderers[values.format]());
    if (allMet(budgets)) return 0;
    // In CI the output often goes to a file, and the job's log must still say why it failed.
    for (const verdict of process.stdout.isTTY ? [] : budgets) {
      if (verdict.status !== "met") process.stderr.write(`cloudproxy: ${describeVerdict(verdict)}\n`);
    }
    return BUDGET_EXIT_CODE;
  },
});

// `run -report`: the dashboard's page, with the summary in the form in which that shows it.
import { ReportPage } from "../admin/report.js";
import type { Event } from "../records/event.js";
import type { Heads } from "../records/heads.js";
import { describeVerdict } from "../summary/budgets/check.js";
import type { Verdict } from "../summary/budgets/check.js";
import type { Summary } from "../summary/summary.js";
import { partsOf } from "../summary/time/line.js";
import { showText } from "../summary/units.js";
import type { OutputFile } from "./output-file.js";

const MAX_SHARES = 8;

export class HtmlReport {
  readonly #page: ReportPage;

  constructor(
    readonly file: OutputFile,
    historySize: number,
  ) {
    this.#page = new ReportPage(historySize);
  }

  add(event: Event, heads?: Heads): void {
    if (event.type === "request") this.#page.add(event, heads);
    else if (event.type === "recording") this.#page.cover(event.at);
  }

  render({ exitCode, wallMs, time, rows, findings }: Summary, verdicts: Verdict[]): Iterable<string> {
    const shares = rows.map(({ name, shareMs }) => ({ name: showText(name), ms: shareMs })).sort((a, b) => b.ms - a.ms);
    const rest = shares.splice(MAX_SHARES);
    if (rest.length > 0) shares.push({ name: `(${rest.length} more)`, ms: rest.reduce((sum, { ms }) => sum + ms, 0) });
    const budgets = verdicts.map((verdict) => ({ met: verdict.status === "met", text: describeVerdict(verdict) }));
    const parts = partsOf(time, wallMs);
    return this.#page.render({ exitCode, wallMs, estimated: time.estimated, parts, shares, findings, budgets });
  }
}

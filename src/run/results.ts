// What `run` and `report` make of their events: the summary, the verdicts and the files that were asked for.
import type { HtmlReport } from "../admin/report/report.js";
import { logger } from "../log/logger.js";
import type { Event, RequestRecord } from "../records/event.js";
import { withHeaders } from "../records/heads.js";
import type { Heads } from "../records/heads.js";
import type { Analysis } from "../summary/analysis.js";
import { toTrace } from "../summary/calls/trace.js";
import { renderSummary } from "../summary/text.js";
import { showText, toJson } from "../summary/units.js";
import { UserError } from "../user-error.js";
import { VERSION } from "../version.js";
import type { Gate } from "./gate.js";
import { writeTo } from "./output-file.js";
import type { OutputFile } from "./output-file.js";

const log = logger("run");

interface ResultOptions {
  analysis: Analysis;
  json: OutputFile | undefined;
  har: OutputFile | undefined;
  trace: OutputFile | undefined;
  html: { file: OutputFile; report: HtmlReport } | undefined;
  gate: Gate | undefined;
  /** The most requests in the HAR. */
  historySize: number;
}

export class Results {
  readonly #options: ResultOptions;
  /** A ring of the latest requests. */
  readonly #latest: [RequestRecord, Heads | undefined][] = [];
  #added = 0;

  constructor(options: ResultOptions) {
    this.#options = options;
  }

  get showsHeaders(): boolean {
    return this.#options.har !== undefined || this.#options.html !== undefined;
  }

  add(event: Event, heads?: Heads): void {
    const { analysis, har, html, historySize } = this.#options;
    if (!analysis.add(event)) return;
    html?.report.add(event, heads);
    if (har !== undefined && event.type === "request") this.#latest[this.#added++ % historySize] = [event, heads];
  }

  /** Prints the summary and writes the files. Gives the exit code for a command that succeeded. */
  async deliver(
    stream: NodeJS.WriteStream,
    { unread = [], source }: { unread?: string[]; source: string | undefined },
  ): Promise<number> {
    const { analysis, json, har, trace, html, gate } = this.#options;
    const found = analysis.summary();
    const findings = [...unread.map(showText), ...found.findings];
    const summary = { version: VERSION, ...found, ...(unread.length > 0 && { unread }), findings };
    await writeTo(stream, renderSummary(summary, { width: stream.columns || Infinity, by: analysis.by, source }));

    const judgement = gate?.(toJson(summary));
    if (judgement) await writeTo(stream, `\n${judgement.lines.map((line) => `cloudproxy: ${line}\n`).join("")}`);
    const wrote = [
      !json || (await attempt(json, [toJson({ ...summary, budgets: judgement?.verdicts })])),
      !har || (await attempt(har, await this.#toHar())),
      !trace || (await attempt(trace, toTrace(analysis.calls, summary.startedAt))),
      !html || (await attempt(html.file, html.report.render(summary, analysis, judgement?.verdicts ?? []))),
    ];
    return judgement?.exitCode || (wrote.includes(false) ? 1 : 0);
  }

  async #toHar(): Promise<Iterable<string>> {
    const records = this.#latest.map((each) => withHeaders(...each)).sort((a, b) => a.startedAt - b.startedAt);
    if (this.#added > records.length) {
      log.warning(`the HAR holds the last ${records.length} of ${this.#added} requests; raise -history_size for more`);
    }
    return (await import("../sinks/har.js")).toHar(records, VERSION);
  }
}

async function attempt(file: OutputFile, pieces: Iterable<string>): Promise<boolean> {
  try {
    await file.write(pieces);
    return true;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    await writeTo(process.stderr, `cloudproxy: ${error.message}\n`);
    return false;
  }
}

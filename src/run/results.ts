// What `run` gathers while the command runs, and hands over when it has ended.
import type { Exchange, Tunnel } from "../exchange.js";
import { logger } from "../log/logger.js";
import { createSeriesNamer, expandPrefix } from "../metrics/names.js";
import { wallClock } from "../proxy/clock.js";
import { findingsOf } from "../summary/findings/findings.js";
import { expand, toKeptRecord } from "../records/record.js";
import type { KeptRecord } from "../records/record.js";
import { renderSummary } from "../summary/text.js";
import { Summary } from "../summary/summary.js";
import { toJson } from "../summary/units.js";
import { WaitingCalls, waitingFindings } from "../summary/waiting.js";
import { UserError } from "../user-error.js";
import { VERSION } from "../version.js";
import type { Ending } from "./child.js";
import type { Gate } from "./gate.js";
import type { HtmlReport } from "./report.js";
import { writeTo } from "./output-file.js";
import type { OutputFile } from "./output-file.js";

const log = logger("run");

interface ResultOptions {
  json: OutputFile | undefined;
  har: OutputFile | undefined;
  html: HtmlReport | undefined;
  gate: Gate | undefined;
  /** The most requests in the HAR. */
  historySize: number;
  /** The user's own `no_proxy` entries. */
  exclusions: string[];
  capture: boolean;
  metricPrefix: string;
  keepIdDots: boolean;
}

export class Results {
  readonly summary = new Summary();
  readonly waiting = new WaitingCalls();
  readonly #options: ResultOptions;
  readonly #seriesOf: ReturnType<typeof createSeriesNamer>;
  /** A ring of the latest requests. */
  readonly #records: KeptRecord[] = [];
  #recorded = 0;

  constructor(options: ResultOptions) {
    this.#options = options;
    this.#seriesOf = createSeriesNamer({ prefix: expandPrefix(options.metricPrefix), keepIdDots: options.keepIdDots });
  }

  /** Runs the command, and gives the time that it took. What happens after its end is in no part of that time. */
  async timed(command: () => Promise<Ending>): Promise<{ ending: Ending; wallMs: number }> {
    const startedMs = performance.now();
    this.summary.ledger.begin(() => wallClock(startedMs));
    const ending = await command();
    const wallMs = performance.now() - startedMs;
    this.summary.ledger.end(wallMs);
    this.waiting.ended(Date.now());
    return { ending, wallMs };
  }

  add(exchange: Exchange): void {
    this.summary.addExchange(exchange);
    this.waiting.add(exchange);
    const { har, html, historySize } = this.#options;
    if (har === undefined && html === undefined) return;
    const record = toKeptRecord(exchange, {
      series: this.#seriesOf(exchange.trackingId, exchange.host),
      headers: true,
    });
    html?.add(record);
    if (har !== undefined) this.#records[this.#recorded++ % historySize] = record;
  }

  addTunnel(tunnel: Tunnel): void {
    this.summary.addTunnel(tunnel);
    this.waiting.add(tunnel);
  }

  /** Prints the summary and writes the files. Gives the exit code for a command that succeeded. */
  async deliver(ending: Ending, wallMs: number): Promise<number> {
    const report = this.summary.report();
    const waiting = this.waiting.report();
    const { exclusions, capture } = this.#options;
    const findings = [...waitingFindings(waiting), ...findingsOf(report, wallMs, exclusions, capture)];
    await writeTo(process.stderr, renderSummary(report, findings, wallMs, process.stderr.columns || Infinity));

    // The command line is left out, since it may hold a password.
    const signal = ending.kind === "killed" ? ending.signal : undefined;
    const document = { version: VERSION, exitCode: ending.exitCode, signal, wallMs, ...report, waiting, findings };
    const { json, har, html, gate } = this.#options;
    const judgement = gate?.(toJson(document));
    if (judgement)
      await writeTo(process.stderr, `\n${judgement.lines.map((line) => `cloudproxy: ${line}\n`).join("")}`);
    const wroteJson = await attempt(json, [toJson({ ...document, budgets: judgement?.verdicts })]);

    const records = this.#records.sort((a, b) => a.startedAt - b.startedAt);
    if (this.#recorded > records.length) {
      log.warning(
        `the HAR holds the last ${records.length} of ${this.#recorded} requests; raise -history_size for more`,
      );
    }
    const requests = records.map((record) => expand(record));
    const wroteHar = await attempt(har, har ? (await import("../sinks/har.js")).toHar(requests, VERSION) : []);
    const wroteHtml = await attempt(html?.file, html?.render(document, judgement?.verdicts ?? []) ?? []);
    return judgement?.exitCode || (wroteJson && wroteHar && wroteHtml ? 0 : 1);
  }
}

async function attempt(file: OutputFile | undefined, pieces: Iterable<string>): Promise<boolean> {
  try {
    await file?.write(pieces);
    return true;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    await writeTo(process.stderr, `cloudproxy: ${error.message}\n`);
    return false;
  }
}

// The parts of a report that need no script, so that a mail's preview shows them.
import { describeVerdict } from "../../summary/budgets/verdict.js";
import type { Verdict } from "../../summary/budgets/verdict.js";
import { byShare, cutAt } from "../../summary/roll-up.js";
import type { CallFigures, Summary } from "../../summary/summary.js";
import { describeTime } from "../../summary/time/line.js";
import { describeProxyDelay } from "../../summary/time/proxy-delay.js";
import { plural, showBytes, showTime } from "../../summary/units.js";

const MAX_ROWS = 200;

type Line = [tone: "good" | "warn" | "bad" | "plain", text: string];

export interface Ending {
  verdicts: Verdict[];
  /** The first time that the run was told to stop. */
  interruptedAt: number | undefined;
  isFiltered: boolean;
}

/** What the page leaves as it is: the outcome. Then what it replaces. */
export function plainTop(summary: Summary, ending: Ending): string {
  const { total, rows, findings, time, wallMs } = summary;
  const lines = outcomeOf(summary, ending).map(([tone, text]) => `<p class="${tone}">${escaped(text)}</p>`);
  const items = findings.map((text) => `<li>${escaped(text)}</li>`).join("\n");
  const headings = [
    "Operation",
    "Calls",
    "Errors",
    "Client errors",
    "Retries",
    "Throttles",
    "p50",
    "p95",
    "Total time",
  ];
  const figures = [...cutAt(rows.toSorted(byShare), MAX_ROWS), { ...total, name: "Total" }].map(callCells);
  const split = [describeTime(time, wallMs), describeProxyDelay(summary)]
    .map((line) => (line === undefined ? "" : `<p>${escaped(line)}</p>`))
    .join("");
  return `<section id="outcome" aria-label="Outcome">${lines.join("\n")}</section>
<div id="plain">
${items && card("Findings", `<ul class="findings">${items}</ul>`)}
${total.calls > 0 ? card("Where the time goes", split + table(headings, figures)) : ""}
<p class="note">Open this file in a browser, with JavaScript on, for its timeline and its calls.</p>
</div>`;
}

export function plainTunnels({ tunnels }: Summary): string {
  if (tunnels.length === 0) return "";
  const rows = cutAt(tunnels, MAX_ROWS).map(({ name, connections, errors, totalMs, sentBytes, receivedBytes }) => [
    name,
    ...[connections, errors].map(String),
    showTime(totalMs),
    ...[sentBytes, receivedBytes].map(showBytes),
  ]);
  const headings = ["Host", "Connections", "Errors", "Open", "Sent", "Received"];
  return `<div id="tunnels">${card("Forwarded, but not parsed", table(headings, rows))}</div>`;
}

/** The worst first. */
function outcomeOf(summary: Summary, { verdicts, interruptedAt, isFiltered }: Ending): Line[] {
  const { errors, clientErrors, calls } = summary.total;
  const also = clientErrors === 0 ? "" : `, and ${clientErrors} had a client error`;
  const lines: Line[] = [
    commandLine(summary, interruptedAt),
    ...verdicts.map((verdict): Line => [verdict.status === "met" ? "good" : "bad", describeVerdict(verdict)]),
  ];
  if (errors + clientErrors > 0)
    lines.push(["warn", `Of ${plural(calls, "call")}, ${errors || "none"} failed${also}.`]);
  if (isFiltered) lines.push(["plain", "This covers only the calls that -only, -from or -to selected."]);
  return lines.sort(([a], [b]) => Number(b === "bad") - Number(a === "bad"));
}

function commandLine(
  { exitCode, signal, cutOff, startedAt, wallMs }: Summary,
  interruptedAt: number | undefined,
): Line {
  const after = `after ${showTime(wallMs)}`;
  if (interruptedAt !== undefined) {
    const end = signal
      ? ` ${signal} ended the command.`
      : exitCode === undefined
        ? ""
        : ` Its exit code was ${exitCode}.`;
    const when = showTime(Math.min(wallMs, Math.max(0, interruptedAt - startedAt)));
    return ["bad", `The run was interrupted after ${when}, so the job may not be complete.${end}`];
  }
  if (signal) return ["bad", `The command was killed by ${signal} ${after}.`];
  if (exitCode) return ["bad", `The command failed with exit code ${exitCode} ${after}.`];
  if (cutOff) return ["bad", `The recording was cut off ${after}, so the command's outcome is not known.`];
  if (exitCode === 0) return ["good", `The command succeeded ${after}.`];
  return ["plain", `These calls are from a log, and span ${showTime(wallMs)}.`];
}

function callCells(row: CallFigures & { name: string }): string[] {
  const time = (ms: number): string => (Number.isNaN(ms) || row.unmeasured === row.calls ? "–" : showTime(ms));
  const counts = [row.calls, row.errors, row.clientErrors, row.retries, row.throttles];
  return [row.name, ...counts.map(String), ...[row.p50Ms, row.p95Ms, row.totalMs].map(time)];
}

function card(title: string, content: string): string {
  return `<section class="card"><header><h2>${title}</h2></header>\n${content}</section>`;
}

/** A column of zeros is left out. */
function table(headings: string[], rows: string[][]): string {
  const isKept = (_: string, column: number): boolean => column === 0 || rows.some((cells) => cells[column] !== "0");
  const line = (tag: string, cells: string[]): string =>
    `<tr>${cells.flatMap((text, at) => (isKept(text, at) ? `<${tag}>${escaped(text)}</${tag}>` : [])).join(" ")}</tr>`;
  return `<table><thead>${line("th", headings)}</thead>\n${rows.map((cells) => line("td", cells)).join("\n")}</table>`;
}

function escaped(text: string): string {
  return text.replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`);
}

// The summary as a terminal shows it.
import { table, wrap } from "./layout.js";
import type { CallFigures, CallRow, ModelRow, Summary, TunnelRow } from "./summary.js";
import { describeTime } from "./time/line.js";
import { percent, plural, showBytes, showText, showTime } from "./units.js";

/** Cheaper rows are added up into one. */
const MAX_SHOWN_ROWS = 40;
const CLIENT_ERRORS = "client errors";
const CALL_HEADINGS = [
  "call",
  "calls",
  "errors",
  CLIENT_ERRORS,
  "retries",
  "throttles",
  "p50",
  "p95",
  "total",
  "share",
  "bytes",
  "conns",
];
const MODEL_HEADINGS = [
  "model",
  "calls",
  "errors",
  CLIENT_ERRORS,
  "tokens in",
  "cached",
  "tokens out",
  "first chunk",
  "total",
];
const TUNNEL_HEADINGS = ["forwarded, but not parsed", "conns", "errors", "open", "sent", "received"];

/** `width` is the terminal's, or Infinity for a file. */
export function renderSummary(summary: Summary, width: number): string {
  const { total, rows, models, tunnels, hosts, time, findings, wallMs } = summary;
  const onlyHost = hosts.length > 1 ? "" : ` to ${showText(hosts[0]?.name ?? "")}`;
  const title = `cloudproxy: ${plural(total.calls, "call")}${onlyHost} in ${showTime(wallMs)}`;
  const split = describeTime(time, wallMs);
  const heading = total.calls > 0 ? [title, split] : tunnels.length > 0 ? [`cloudproxy: ${split}`] : [];
  const totals = callCells("total", { ...total, shareMs: time.callsMs }, wallMs);
  const sections = [
    heading.flatMap((line) => wrap(line, width)),
    rows.length === 0 ? [] : table(withoutIdle([CALL_HEADINGS, ...callLines(rows, wallMs), totals]), width),
    models.length === 0 ? [] : table(withoutIdle([MODEL_HEADINGS, ...models.map(modelCells)]), width),
    tunnels.length === 0 ? [] : table([TUNNEL_HEADINGS, ...tunnelLines(tunnels)], width),
    findings.flatMap((finding) => wrap(`${total.calls === 0 ? "cloudproxy:" : "*"} ${finding}`, width)),
  ];
  return sections.map((lines) => (lines.length === 0 ? "" : `\n${lines.join("\n")}\n`)).join("");
}

/** Leaves out the column of client errors where there are none. */
function withoutIdle(lines: string[][]): string[][] {
  const column = lines[0]!.indexOf(CLIENT_ERRORS);
  const isIdle = lines.slice(1).every((cells) => cells[column] === "0");
  return isIdle ? lines.map((cells) => cells.toSpliced(column, 1)) : lines;
}

function callLines(rows: CallRow[], wallMs: number): string[][] {
  const lines = rows.slice(0, MAX_SHOWN_ROWS).map((row) => callCells(row.name, row, wallMs));
  const rest = rows.slice(MAX_SHOWN_ROWS);
  if (rest.length === 0) return lines;
  // Percentiles do not add up.
  return [...lines, callCells(`(${rest.length} more)`, { ...addUp(rest), p50Ms: NaN, p95Ms: NaN }, wallMs)];
}

function callCells(name: string, row: CallFigures & { shareMs: number }, wallMs: number): string[] {
  const time = (ms: number): string => (Number.isNaN(ms) || row.unmeasured === row.calls ? "-" : showTime(ms));
  return [
    name,
    ...[row.calls, row.errors, row.clientErrors, row.retries, row.throttles].map(String),
    ...[row.p50Ms, row.p95Ms, row.totalMs].map(time),
    row.unmeasured === row.calls ? "-" : percent(row.shareMs / wallMs).replace("under ", "<"),
    showBytes(row.requestBytes + row.responseBytes),
    String(row.connections),
  ];
}

function modelCells(row: ModelRow): string[] {
  const counts = [row.calls, row.errors, row.clientErrors, row.inputTokens, row.cachedTokens, row.outputTokens];
  return [
    row.model,
    ...counts.map((count) => String(count ?? "-")),
    row.firstChunkP50Ms === undefined ? "-" : showTime(row.firstChunkP50Ms),
    showTime(row.totalMs),
  ];
}

function tunnelLines(tunnels: TunnelRow[]): string[][] {
  const rest = tunnels.slice(MAX_SHOWN_ROWS);
  const more = rest.length === 0 ? [] : [{ ...addUp(rest), name: `(${rest.length} more)` }];
  return [...tunnels.slice(0, MAX_SHOWN_ROWS), ...more].map((row) => [
    row.name,
    String(row.connections),
    String(row.errors),
    showTime(row.totalMs),
    showBytes(row.sentBytes),
    showBytes(row.receivedBytes),
  ]);
}

/** The sum of each numeric field of one or more rows. */
function addUp<Row extends object>(rows: Row[]): Row {
  const fields = Object.keys(rows[0]!).filter((field) => typeof rows[0]![field as keyof Row] === "number");
  const sums = fields.map((field) => [field, rows.reduce((sum, row) => sum + Number(row[field as keyof Row]), 0)]);
  return Object.fromEntries(sums) as Row;
}

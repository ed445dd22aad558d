// The summary as a terminal shows it.
import type { CallRow, ModelRow, Report, TunnelRow } from "./summary.js";
import type { CallFigures } from "./tally.js";
import { plural, showBytes, showText, showTime } from "./units.js";

/** Cheaper rows are added up into one. */
const MAX_SHOWN_ROWS = 40;
const MAX_NAME_WIDTH = 100;
const CALL_HEADINGS = ["call", "calls", "errors", "retries", "throttles", "p50", "p95", "total", "bytes", "conns"];
const MODEL_HEADINGS = ["model", "calls", "errors", "tokens in", "cached", "tokens out", "first chunk", "total"];
const TUNNEL_HEADINGS = ["forwarded, but not parsed", "conns", "errors", "open", "sent", "received"];

/** `width` is the terminal's, or Infinity for a file. */
export function renderSummary(report: Report, findings: string[], wallMs: number, width: number): string {
  const { total, rows, models, tunnels, hosts } = report;
  const onlyHost = hosts.length > 1 ? "" : ` to ${showText(hosts[0]?.name ?? "")}`;
  const sections = [
    total.calls === 0
      ? []
      : wrap(`cloudproxy: ${plural(total.calls, "call")}${onlyHost} in ${showTime(wallMs)}`, width),
    rows.length === 0 ? [] : table([CALL_HEADINGS, ...callLines(rows), callCells("total", total)], width),
    models.length === 0 ? [] : table([MODEL_HEADINGS, ...models.map(modelCells)], width),
    tunnels.length === 0 ? [] : table([TUNNEL_HEADINGS, ...tunnelLines(tunnels)], width),
    findings.flatMap((finding) => wrap(`${total.calls === 0 ? "cloudproxy:" : "*"} ${finding}`, width)),
  ];
  return sections.map((lines) => (lines.length === 0 ? "" : `\n${lines.join("\n")}\n`)).join("");
}

function callLines(rows: CallRow[]): string[][] {
  const lines = rows.slice(0, MAX_SHOWN_ROWS).map((row) => callCells(row.name, row));
  const rest = rows.slice(MAX_SHOWN_ROWS);
  if (rest.length === 0) return lines;
  // Percentiles do not add up.
  return [...lines, callCells(`(${rest.length} more)`, { ...addUp(rest), p50Ms: NaN, p95Ms: NaN })];
}

function callCells(name: string, row: CallFigures): string[] {
  const time = (ms: number): string => (Number.isNaN(ms) || row.unmeasured === row.calls ? "-" : showTime(ms));
  return [
    name,
    ...[row.calls, row.errors, row.retries, row.throttles].map(String),
    ...[row.p50Ms, row.p95Ms, row.totalMs].map(time),
    showBytes(row.requestBytes + row.responseBytes),
    String(row.connections),
  ];
}

function modelCells(row: ModelRow): string[] {
  const counts = [row.calls, row.errors, row.inputTokens, row.cachedTokens, row.outputTokens];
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

/** Names go left and numbers right. A name with no room beside its numbers gets a line of its own. */
function table(lines: string[][], width: number): string[] {
  const names = lines.map(([name]) => shorten(showText(name!), Math.min(width, MAX_NAME_WIDTH)));
  const widths = lines[0]!.slice(1).map((_, column) => Math.max(...lines.map((cells) => cells[column + 1]!.length)));
  const numbers = (gap: number): string[] =>
    lines.map((cells) => widths.map((each, column) => cells[column + 1]!.padStart(each + gap)).join(""));

  const longest = Math.max(...names.map((name) => name.length));
  const figures = numbers(longest + numbers(2)[0]!.length <= width ? 2 : 1);
  const room = Math.max(0, Math.min(longest, width - figures[0]!.length));
  return names.flatMap((name, line) =>
    name.length <= room ? [name.padEnd(room) + figures[line]] : [name, " ".repeat(room) + figures[line]],
  );
}

/** Both ends of a name say more than its middle. */
function shorten(name: string, width: number): string {
  if (name.length <= width) return name;
  const half = Math.max(1, Math.floor((width - 3) / 2));
  return `${name.slice(0, half)}...${name.slice(-half)}`;
}

function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ").map((each) => shorten(each, width - 2))) {
    const last = lines.at(-1);
    if (last === undefined) lines.push(word);
    else if (last.length + 1 + word.length <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(`  ${word}`);
  }
  return lines;
}

// The summary as a terminal shows it.
import { NONE } from "../records/dimensions.js";
import type { DimensionKey } from "../records/dimensions.js";
import type { RequestRecord } from "../records/event.js";
import { table, wrap } from "./layout.js";
import { modelTable } from "./model-table.js";
import { byShare, cutAt, rollUp } from "./roll-up.js";
import type { GroupRow, Summary, TunnelRow } from "./summary.js";
import { describeGaps, describeTime } from "./time/line.js";
import { describeProxyDelay } from "./time/proxy-delay.js";
import { percent, plural, showBytes, showText, showTime } from "./units.js";

/** The main table gives way, within its own bounds, so that the summary fits one screen. */
const SCREEN_LINES = 30;
const [MIN_ROWS, MAX_ROWS] = [6, 15];
/** For a table that was asked for with -by, and for the small ones beside the main table. */
const [MAX_GROUPS, MAX_TUNNELS, MAX_SIDE_ROWS] = [200, 10, 4];
/** The first of these in which several groups each hold this much of the time in calls gets a small table. */
const SIDE_KEYS: DimensionKey[] = ["step", "process", "tracking_id"];
const REAL_SHARE = 0.05;
const CLIENT_ERRORS = "client errors";
const CALL_HEADINGS = [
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
const SLOWEST_HEADINGS = ["slowest calls", "at", "status", "time", "wait", "bytes"];
const TUNNEL_HEADINGS = ["forwarded, but not parsed", "conns", "errors", "open", "sent", "received"];

export interface Layout {
  /** The terminal's, or Infinity for a file. */
  width: number;
  by?: DimensionKey | undefined;
  /** What `cloudproxy report` needs after its flags to read these calls again. Absent if it cannot. */
  source?: string | undefined;
}

export function renderSummary(summary: Summary, { width, by, source }: Layout): string {
  const { total, rows, groups, slowest = [], tunnels, hosts, time, findings, wallMs } = summary;
  const onlyHost = hosts.length > 1 ? "" : ` to ${showText(hosts[0]?.name ?? "")}`;
  const title = `cloudproxy: ${plural(total.calls, "call")}${onlyHost} in ${showTime(wallMs)}`;
  const split = describeTime(time, wallMs);
  const delay = describeProxyDelay(summary);
  const heading =
    total.calls > 0 ? [title, split, ...(delay ? [delay] : [])] : tunnels.length > 0 ? [`cloudproxy: ${split}`] : [];
  const sentences = (lines: string[]): string[] => lines.flatMap((line) => wrap(line, width));
  const figures = (lines: string[][]): string[] => (lines.length > 1 ? table(withoutZeros(lines), width) : []);
  const side = by === undefined ? sideTable(summary) : undefined;
  const more = `More: cloudproxy report -by=${side?.key ?? "operation"} -slowest=10 ${source}`.trimEnd();
  const below = [
    side ? figures([[side.key, ...CALL_HEADINGS], ...side.rows.map((row) => callCells(row, wallMs))]) : [],
    figures([SLOWEST_HEADINGS, ...slowest.map((call) => slowestCells(call, summary.startedAt))]),
    modelTable(summary, width),
    figures([TUNNEL_HEADINGS, ...cutAt(tunnels, by ? MAX_GROUPS : MAX_TUNNELS).map(tunnelCells)]),
    [
      ...sentences(total.calls === 0 ? [] : describeGaps(time, wallMs)),
      ...sentences(findings.map((finding) => `${total.calls === 0 ? "cloudproxy:" : "*"} ${finding}`)),
      ...(source === undefined || by !== undefined || total.calls === 0 ? [] : [more]),
    ],
  ];
  const layOut = (maxRows: number): string => {
    const shown = groups ? cutAt(groups.toSorted(byShare), MAX_GROUPS) : rollUp(rows, maxRows, wallMs);
    const lines = [...shown, { ...total, name: "total", shareMs: time.callsMs }].map((row) => callCells(row, wallMs));
    const main = shown.length === 0 ? [] : figures([[by ?? "call", ...CALL_HEADINGS], ...lines]);
    return [sentences(heading), main, ...below]
      .map((each) => (each.length === 0 ? "" : `\n${each.join("\n")}\n`))
      .join("");
  };
  for (let maxRows = MAX_ROWS; ; maxRows--) {
    const text = layOut(maxRows);
    if (groups || maxRows === MIN_ROWS || text.split("\n").length - 1 <= SCREEN_LINES) return text;
  }
}

function sideTable({ by, time }: Summary): { key: DimensionKey; rows: GroupRow[] } | undefined {
  const isReal = ({ name, shareMs }: GroupRow): boolean => name !== NONE && shareMs >= time.callsMs * REAL_SHARE;
  const key = SIDE_KEYS.find((each) => (by[each]?.filter(isReal).length ?? 0) > 1);
  return key && { key, rows: cutAt(by[key]!.toSorted(byShare), MAX_SIDE_ROWS + 1) };
}

function withoutZeros(lines: string[][]): string[][] {
  const isKept = (_: string, column: number): boolean =>
    column === 0 || lines.slice(1).some((cells) => !/^0B?$/.test(cells[column]!));
  const kept = lines[0]!.map(isKept);
  return lines.map((cells) => cells.filter((_, column) => kept[column]));
}

function callCells(row: GroupRow, wallMs: number): string[] {
  const time = (ms: number): string => (Number.isNaN(ms) || row.unmeasured === row.calls ? "-" : showTime(ms));
  return [
    row.name,
    ...[row.calls, row.errors, row.clientErrors, row.retries, row.throttles].map(String),
    ...[row.p50Ms, row.p95Ms, row.totalMs].map(time),
    row.unmeasured === row.calls ? "-" : percent(row.shareMs / wallMs).replace("under ", "<"),
    showBytes(row.requestBytes + row.responseBytes),
    String(row.connections),
  ];
}

function slowestCells(call: RequestRecord, startedAt: number): string[] {
  const name = call.operation === undefined ? call.method : `${call.service} ${call.operation}`;
  return [
    `${name} ${call.url.replace(/^https?:\/\//, "")}`,
    showTime(Math.max(0, call.startedAt - startedAt)),
    showText(call.error ?? String(call.status)),
    ...[call.durationMs, call.waitMs].map(showTime),
    showBytes(call.requestBytes + call.responseBytes),
  ];
}

function tunnelCells({ name, connections, errors, totalMs, sentBytes, receivedBytes }: TunnelRow): string[] {
  return [name, String(connections), String(errors), showTime(totalMs), showBytes(sentBytes), showBytes(receivedBytes)];
}

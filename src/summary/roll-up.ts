// Fits a table's rows into a number of lines.
import type { CallRow } from "./summary.js";

/** A row with less of the run is small. The first few are shown however small. */
const SMALL_SHARE = 0.01;
const MIN_WHOLE_ROWS = 3;

/** The greatest shares first. The small rows are added up by service, and the last line may be for all the rest. */
export function rollUp(all: CallRow[], maxLines: number, wallMs: number): CallRow[] {
  const rows = all.toSorted(byShare);
  if (rows.length <= maxLines) return rows;
  const large = rows.filter(({ shareMs }) => shareMs >= wallMs * SMALL_SHARE).length;
  let whole = Math.min(maxLines - 1, Math.max(MIN_WHOLE_ROWS, large));
  while (whole > (2 * maxLines) / 3 && whole + byService(rows.slice(whole)).length > maxLines) whole--;
  const services = byService(rows.slice(whole));
  const rest =
    services.length > maxLines - whole ? services.splice(maxLines - whole - 1).flatMap(([, own]) => own) : [];
  return [
    ...rows.slice(0, whole),
    ...services.map(([service, own]) =>
      own.length === 1 ? own[0]! : addUp(own, `${service} (${own.length} more)`.trimStart()),
    ),
    ...(rest.length > 0 ? [addUp(rest, `(${rest.length} more)`)] : []),
  ];
}

/** The first rows, and one for all the others. */
export function cutAt<Row extends { name: string }>(rows: Row[], maxLines: number): Row[] {
  if (rows.length <= maxLines) return rows;
  const rest = rows.slice(maxLines - 1);
  return [...rows.slice(0, maxLines - 1), addUp(rest, `(${rest.length} more)`)];
}

export function byShare(a: { shareMs: number }, b: { shareMs: number }): number {
  return b.shareMs - a.shareMs;
}

function byService(rows: CallRow[]): [service: string, rows: CallRow[]][] {
  const services = new Map<string, CallRow[]>();
  for (const row of rows) {
    const service = row.service ?? row.host ?? "";
    if (!services.get(service)?.push(row)) services.set(service, [row]);
  }
  const shareOf = (own: CallRow[]): number => own.reduce((sum, { shareMs }) => sum + shareMs, 0);
  return [...services].sort((a, b) => shareOf(b[1]) - shareOf(a[1]));
}

/** The sum of each numeric field. Percentiles do not add up. */
function addUp<Row extends object>(rows: Row[], name: string): Row {
  const fields = Object.keys(rows[0]!).filter((field) => typeof rows[0]![field as keyof Row] === "number");
  const sums = fields.map((field) => [field, rows.reduce((sum, row) => sum + Number(row[field as keyof Row]), 0)]);
  return { ...Object.fromEntries(sums), name, p50Ms: NaN, p95Ms: NaN } as Row;
}

// Numbers and times as the page shows them.

export const NOTHING = "–";

const WHOLE = new Intl.NumberFormat("en");
const CENTS = new Intl.NumberFormat("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

export function count(value: number): string {
  return WHOLE.format(value);
}

export function counted(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/** A share is never rounded to none or all unless it is. */
export function percent(part: number, whole: number): string {
  const share = whole === 0 ? 0 : (100 * part) / whole;
  if (share > 0 && share < 0.1) return "<0.1%";
  if (share > 99.9 && share < 100) return ">99.9%";
  return `${Number(share.toFixed(1))}%`;
}

export function duration(ms: number | null | undefined): string {
  if (ms === null || ms === undefined) return NOTHING;
  if (ms < 999.5) return `${THREE_DIGITS.format(Number(ms.toFixed(3)))} ms`;
  if (ms < 99_950) return `${THREE_DIGITS.format(ms / 1000)} s`;
  const seconds = Math.round(ms / 1000);
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m ${padded(seconds % 60)}s`;
  const minutes = Math.round(seconds / 60);
  return `${count(Math.floor(minutes / 60))}h ${padded(minutes % 60)}m`;
}

export function bytes(value: number): string {
  const units = ["B", "kB", "MB", "GB", "TB"];
  let unit = 0;
  while (value / 1000 ** unit >= 999.5 && unit < units.length - 1) unit++;
  return `${THREE_DIGITS.format(value / 1000 ** unit)} ${units[unit]}`;
}

export function dollars(value: number): string {
  return `$${value === 0 || value >= 1 ? CENTS.format(value) : THREE_DIGITS.format(value)}`;
}

/** In the viewer's time zone. */
export function clock(epochMs: number): string {
  const date = new Date(epochMs);
  return [date.getHours(), date.getMinutes(), date.getSeconds()].map(padded).join(":");
}

export function preciseClock(epochMs: number): string {
  return `${clock(epochMs)}.${String(new Date(epochMs).getMilliseconds()).padStart(3, "0")}`;
}

/** The time, with its date unless that is the date of `now`. */
export function moment(epochMs: number, now: number): string {
  return day(epochMs) === day(now) ? clock(epochMs) : `${day(epochMs)} ${clock(epochMs)}`;
}

/** The viewer's, as it was then: `UTC`, or such as `UTC+05:30`. */
export function zone(epochMs: number): string {
  const minutes = -new Date(epochMs).getTimezoneOffset();
  const offset = [Math.floor(Math.abs(minutes) / 60), Math.abs(minutes) % 60].map(padded).join(":");
  return minutes === 0 ? "UTC" : `UTC${minutes > 0 ? "+" : "-"}${offset}`;
}

export function day(epochMs: number): string {
  const date = new Date(epochMs);
  return [date.getFullYear(), date.getMonth() + 1, date.getDate()].map(padded).join("-");
}

function padded(value: number): string {
  return String(value).padStart(2, "0");
}

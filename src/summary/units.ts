// Numbers and names as the summary shows them.

const MAX_LISTED = 3;
const MAX_LISTED_LENGTH = 320;

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** Three significant digits, in the largest unit that keeps the number at 1 or more. */
function scaled(value: number, units: [name: string, size: number][]): string {
  const round = (amount: number): number => Number(amount < 100 ? amount.toPrecision(3) : amount.toFixed(0));
  const [name, size] = units.findLast(([, each]) => round(value / each) >= 1) ?? units[0]!;
  const amount = round(value / size);
  return `${name === "B" ? amount : amount.toFixed(amount < 10 ? 2 : amount < 100 ? 1 : 0)}${name}`;
}

export function showTime(ms: number): string {
  return scaled(ms, [
    ["ms", 1],
    ["s", 1000],
    ["h", 3_600_000],
  ]);
}

export function showBytes(bytes: number): string {
  return scaled(
    bytes,
    ["B", "kB", "MB", "GB", "TB", "PB"].map((name, power) => [name, 1000 ** power]),
  );
}

/** US dollars: whole cents, or three significant digits below one dollar. */
export function showMoney(usd: number): string {
  const digits = usd === 0 ? 2 : Math.min(9, Math.max(2, 2 - Math.floor(Math.log10(usd))));
  return `$${usd.toFixed(digits).replace(/(?<=\.\d\d+?)0+$/, "")}`;
}

/** Such as "list prices of 2026-10-15". */
export function showPrices(pricesFrom: string[]): string {
  return pricesFrom
    .map((from) => (from === "own" ? "your own prices" : `list prices of ${showText(from)}`))
    .join(" and ");
}

/** Printable ASCII only: traffic cannot move the cursor, reorder a line or upset a column's width. */
export function showText(text: string): string {
  return text.replace(/[^ -~]/gu, (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`);
}

/** Never rounds a part to nothing or to the whole. */
export function percent(share: number): string {
  return share < 0.01 ? "under 1%" : `${share >= 1 ? 100 : Math.min(99, Math.round(share * 100))}%`;
}

/** The first few of some names from traffic. */
export function showList(names: string[]): string {
  const rest = names.length - MAX_LISTED;
  const shown = names.slice(0, MAX_LISTED).map((name) => showText(name.slice(0, MAX_LISTED_LENGTH)));
  return `${shown.join(", ")}${rest > 0 ? ` and ${rest} more` : ""}`;
}

/** With times rounded to the microsecond. */
export function toJson(document: object): string {
  const round = (key: string, value: unknown): unknown =>
    key.endsWith("Ms") && typeof value === "number" ? Math.round(value * 1000) / 1000 : value;
  return `${JSON.stringify(document, round, 2)}\n`;
}

export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))];
}

/** @type {(values: number[]) => number} */
export const median = (values) => quantile(values, 0.5);

/** Three significant digits. */
export const figure = (value) => Number(value.toPrecision(3)).toLocaleString("en-US", { maximumFractionDigits: 3 });

/** The median of the rounds, with their range. */
export const spread = (values) =>
  `${figure(median(values))} (${figure(Math.min(...values))} to ${figure(Math.max(...values))})`;

export const megabytes = (bytes) => figure(bytes / 1e6);

export function printTable(title, header, rows) {
  const lines = [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
  console.log(`\n### ${title}\n\n${lines.join("\n")}`);
}

export function printTarget(what, value, comparison, limit) {
  const met = comparison === "at most" ? value <= limit : value < limit;
  console.log(`${met ? "met   " : "MISSED"} ${what}: ${figure(value)}, ${comparison} ${figure(limit)}`);
}

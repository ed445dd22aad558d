// The summary's table of models.
import { table, wrap } from "./layout.js";
import type { ModelRow, Summary } from "./summary.js";
import { percent, showMoney, showPrices, showTime } from "./units.js";

type Column = [title: string, of: (row: ModelRow) => number | undefined, show?: (value: number) => string];

const COLUMNS: Column[] = [
  ["calls", (row) => row.calls],
  ["errors", (row) => row.errors],
  ["client errors", (row) => row.clientErrors],
  ["throttles", (row) => row.throttles],
  ["tokens in", (row) => row.inputTokens],
  ["cached", (row) => row.cachedTokens],
  ["cache writes", (row) => row.cacheWriteTokens],
  ["tokens out", (row) => row.outputTokens],
  ["reasoning", (row) => row.reasoningTokens],
  ["first token", (row) => row.firstTokenP50Ms, showTime],
  ["total", (row) => row.totalMs, showTime],
  [
    "quota used",
    ({ rateLimit: used }) => used && 1 - used.remaining / used.limit,
    (share) => percent(share).replace("under ", "<"),
  ],
  ["cost", (row) => row.costUsd, showMoney],
];
/** The others are shown only if some model has a figure above zero. */
const ALWAYS = new Set(["calls", "tokens in", "cached", "tokens out", "total"]);

/** These give way, in this order, on a narrow terminal. */
const SPARE = ["total", "quota used", "reasoning", "first token"];

function layOut(models: ModelRow[], columns: Column[], width: number): string[] {
  const cells = (row: ModelRow): string[] =>
    columns.map(([, of, show = String]) => (of(row) === undefined ? "-" : show(of(row)!)));
  const headings = ["model", ...columns.map(([title]) => title)];
  const lines = table([headings, ...models.map((row) => [row.model, ...cells(row)])], width);
  const fits = lines.length === models.length + 1 && lines.every((line) => line.length <= width);
  const spare = SPARE.find((each) => headings.includes(each));
  return fits || spare === undefined
    ? lines
    : layOut(
        models,
        columns.filter(([title]) => title !== spare),
        width,
      );
}

export function modelTable({ models, total }: Summary, width: number): string[] {
  if (models.length === 0) return [];
  const lines = layOut(
    models,
    COLUMNS.filter(([title, of]) => ALWAYS.has(title) || models.some(of)),
    width,
  );
  const { costUsd, pricesFrom = [], unpriced, withoutUsage } = total;
  if (costUsd === undefined) return lines;
  const prices = showPrices(pricesFrom);
  return [
    ...lines,
    ...wrap(`Cost: ${unpriced || withoutUsage ? "at least " : ""}${showMoney(costUsd)}, at ${prices}.`, width),
  ];
}

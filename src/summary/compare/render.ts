// A comparison as a terminal shows it, or as Markdown for a pull request.
import { describeVerdict } from "../budgets/check.js";
import type { Verdict } from "../budgets/check.js";
import { table, wrap } from "../layout.js";
import { plural, showBytes, showMoney, showText, showTime } from "../units.js";
import { bytesOf } from "./comparison.js";
import type { Change, Comparison, ModelSums, Totals } from "./comparison.js";
import type { Figures } from "./saved.js";

/** With these, the Markdown fits GitHub's limit of 65,536 characters for a comment. */
const MAX_SHOWN_ROWS = 40;
const MAX_CELL_LENGTH = 200;
/** A row whose counts are the same is still shown if its time moved by both of these. */
const NOTABLE_FACTOR = 1.5;
const NOTABLE_MS = 100;
const NOISE = "Times marked ~ come from one run each, so they are noisy.";

interface Column<Sums> {
  title: string;
  of(sums: Sums): number | undefined;
  show(value: number): string;
  /** Shown even if it is zero throughout. */
  always?: boolean;
}

const noisy = (ms: number): string => `~${showTime(ms)}`;
const count = <Sums>(title: string, of: Column<Sums>["of"]): Column<Sums> => ({ title, of, show: String });

const CALLS: Column<{ calls: number }> = { ...count("calls", ({ calls }) => calls), always: true };
const COUNTS: Column<Figures>[] = [
  CALLS,
  count("errors", ({ errors }) => errors),
  count("client errors", ({ clientErrors }) => clientErrors),
  count("retries", ({ retries }) => retries),
  count("throttles", ({ throttles }) => throttles),
  count("conns", ({ connections }) => connections),
  { title: "bytes", of: bytesOf, show: showBytes, always: true },
];
const TOKENS: Column<Partial<ModelSums>>[] = [
  count("tokens in", ({ inputTokens }) => inputTokens),
  count("cached", ({ cachedTokens }) => cachedTokens),
  count("cache writes", ({ cacheWriteTokens }) => cacheWriteTokens),
  count("tokens out", ({ outputTokens }) => outputTokens),
  count("reasoning", ({ reasoningTokens }) => reasoningTokens),
  { title: "cost", of: ({ costUsd }) => costUsd, show: showMoney },
];
const TOTALS: Column<Totals>[] = [
  ...COUNTS,
  ...TOKENS,
  { title: "wall clock", of: ({ wallMs }) => wallMs, show: noisy },
  { title: "in calls", of: ({ callsMs }) => callsMs, show: noisy },
  { title: "waiting to retry", of: ({ backoffMs }) => backoffMs, show: noisy },
  { title: "other", of: ({ otherMs }) => otherMs, show: noisy },
];
const ROWS: Column<Figures>[] = [...COUNTS, { title: "total", of: ({ totalMs }) => totalMs, show: noisy }];

export function renderText(comparison: Comparison, verdicts: Verdict[], width: number): string {
  const sections = [
    ...tablesOf(comparison).map((lines) => table(lines, width)),
    sentencesOf(comparison, verdicts).flatMap((sentence) => wrap(`* ${sentence}`, width)),
  ];
  return `${sections.map((lines) => lines.join("\n")).join("\n\n")}\n`;
}

export function renderMarkdown(comparison: Comparison, verdicts: Verdict[]): string {
  const line = (cells: string[]): string => `| ${cells.join(" | ")} |`;
  // Two tildes in a cell would strike out what lies between them.
  const figures = (cells: string[]): string[] => cells.map((cell) => cell.replaceAll("~", "\\~"));
  const tables = tablesOf(comparison).map(([headings = [], ...rows], index) => [
    line(headings),
    line(headings.map((_, column) => (column === 0 ? ":--" : "--:"))),
    ...rows.map(([name = "", ...cells]) => line([index === 0 ? name : codeSpan(name), ...figures(cells)])),
  ]);
  const sentences = sentencesOf(comparison, verdicts).map((sentence) => `- ${escapeSentence(sentence)}`);
  return `${[...tables, sentences].map((lines) => lines.join("\n")).join("\n\n")}\n`;
}

/** In code, nothing becomes a link, a mention or markup. What could end the code or its cell is spelt out. */
function codeSpan(text: string): string {
  const spelt = showText(text).replace(/[`|<>]/g, (mark) => `\\u{${mark.charCodeAt(0).toString(16)}}`);
  return `\`${spelt.length > MAX_CELL_LENGTH ? `${spelt.slice(0, MAX_CELL_LENGTH)}...` : spelt}\``;
}

/** Backslashes stop markup. GitHub makes links and mentions afterwards, so those need an invisible break as well. */
function escapeSentence(text: string): string {
  return showText(text)
    .replace(/[\\`*_[\]<>|~&!$]/g, "\\$&")
    .replace(/@|#|:(?=\S)|www(?=\.)/gi, "$&&#8203;");
}

function hasChanged({ status }: Change<unknown>): boolean {
  return status !== "same";
}

function isNotable(row: Change<Figures>): boolean {
  // The time to open a connection moves with it from row to row.
  const times = [row.old, row.new].map((side) => (side ? side.totalMs - side.setupMs : 0));
  const [less, more] = [Math.min(...times), Math.max(...times)];
  return hasChanged(row) || (more >= less * NOTABLE_FACTOR && more - less >= NOTABLE_MS);
}

function tablesOf({ by, total, rows, models }: Comparison): string[][][] {
  const totals = TOTALS.filter((column) => column.always || column.of(total.old) || column.of(total.new));
  return [
    [["", "old", "new", "change"], ...totals.map((column) => totalCells(column, total))],
    changeTable(by === "operation" ? "call" : by, rows.filter(isNotable), ROWS),
    changeTable("model", models.filter(hasChanged), [CALLS, ...TOKENS]),
  ].filter((lines) => lines.length > 1);
}

function totalCells({ title, of, show }: Column<Totals>, total: Comparison["total"]): string[] {
  const [before, after] = [of(total.old), of(total.new)];
  const cells = [title, ...[before, after].map((value) => (value === undefined ? "-" : show(value)))];
  if (before === undefined || after === undefined) return [...cells, "-"];
  if (before === after) return [...cells, "same"];
  const sign = after > before ? "+" : "-";
  const share = (100 * Math.abs(after - before)) / before;
  // A part is never rounded to nothing or to the whole.
  const digits =
    share < 1 || (share > 99 && share < 100) ? Math.max(0.1, Math.floor(share * 10) / 10) : share.toFixed(0);
  const amount = before === 0 ? show(after).replace("~", "") : `${digits}%`;
  return [...cells, `${show === noisy ? "~" : ""}${sign}${amount}`];
}

function changeTable<Sums>(title: string, changes: Change<Sums>[], all: Column<Sums>[]): string[][] {
  const shown = changes.slice(0, MAX_SHOWN_ROWS);
  const valuesOf = ({ of }: Column<Sums>, row: Change<Sums>): (number | undefined)[] =>
    [row.old, row.new].map((sums) => (sums === null ? 0 : of(sums)));
  const columns = all.filter((column) => column.always || shown.some((row) => valuesOf(column, row).some(Boolean)));
  const cell = (column: Column<Sums>, row: Change<Sums>): string => {
    const [before, after] = valuesOf(column, row).map((value) =>
      value === undefined ? "-" : value === 0 ? "0" : column.show(value),
    );
    return before === after ? after! : `${before} -> ${after}`;
  };
  return [
    [title, "", ...columns.map((column) => column.title)],
    ...shown.map((row) => [
      row.name,
      hasChanged(row) ? row.status : "time only",
      ...columns.map((column) => cell(column, row)),
    ]),
  ];
}

function sentencesOf({ rows, models, notes }: Comparison, verdicts: Verdict[]): string[] {
  const same = rows.filter((row) => !isNotable(row)).length;
  const hidden = [rows.filter(isNotable), models.filter(hasChanged)]
    .map((changes) => changes.length - MAX_SHOWN_ROWS)
    .reduce((sum, more) => sum + Math.max(0, more), 0);
  const renamed = rows.filter(({ oldNames }) => oldNames).length;
  return [
    ...verdicts.map(describeVerdict),
    hidden > 0 && `${plural(hidden, "more row")} changed; -format=json lists all.`,
    same > 0 && `${plural(same, "row")} had the same counts and bytes, and similar times.`,
    renamed > 0 && `${plural(renamed, "row")} had another name in the old summary; -format=json gives it.`,
    ...notes,
    NOISE,
  ].filter((sentence) => typeof sentence === "string");
}

// Rate, latency and errors for each step of time: a second, or in a report what fits the run.
import type { Point } from "../../shared/wire.js";
import { byId, element, update } from "../dom.js";
import { clock, count, duration, NOTHING } from "../format.js";
import { onPrinting } from "../printing.js";
import { saved } from "../saved.js";
import { colorOf } from "../theme.js";

type Field = Exclude<keyof Point, "step">;

/** A throttle is often an error too, and one line would hide the other; bars and dots do not. */
type Shape = "area" | "line" | "bars" | "dots";

interface Chart {
  id: string;
  format(value: number): string;
  /** Counts are zero in a step with no traffic; latency is unknown then. */
  counts: boolean;
  series: { field: Field; label: string; shape: Shape; color: string }[];
}

export interface Period {
  points: Map<number, Point>;
  stepMs: number;
  fromStep: number;
  /** Steps before this one are left blank: the points do not tell all of what happened then. */
  knownFromStep: number;
  toStep: number;
}

/** Three fit across a sheet of A4, whose layout is not known until it is too late to draw. */
const PRINTED_WIDTH_PX = 225;
const HEIGHT_PX = 124;
const ROUND_STEPS = Array.from({ length: 11 }, (_, power) => [1, 2, 5].map((each) => each * 10 ** (power - 2))).flat();

const CHARTS: Chart[] = [
  {
    id: "rate",
    format: count,
    counts: true,
    series: [{ field: "requests", label: "requests", shape: "area", color: "--blue" }],
  },
  {
    id: "latency",
    format: duration,
    counts: false,
    series: [
      { field: "p50Ms", label: "p50", shape: "line", color: "--blue" },
      { field: "p95Ms", label: "p95", shape: "line", color: "--teal" },
    ],
  },
  {
    id: "errors",
    format: count,
    counts: true,
    series: [
      { field: "errors", label: "errors", shape: "bars", color: "--bad" },
      { field: "throttles", label: "throttles", shape: "dots", color: "--amber" },
    ],
  },
];

const plots = new Map<Chart, uPlot>();

export function showCharts({ points, stepMs, fromStep, knownFromStep, toStep }: Period): void {
  const steps = Array.from({ length: toStep - fromStep + 1 }, (_, index) => fromStep + index);
  const seconds = steps.map((step) => (step * stepMs - (saved?.startedAt ?? 0)) / 1000);
  for (const each of document.querySelectorAll(".each-step")) {
    update(each, stepMs === 1000 ? "a second" : `in each ${duration(stepMs)}`);
  }
  for (const chart of CHARTS) {
    const values = chart.series.map(({ field }) =>
      steps.map((step) => (step < knownFromStep ? null : (points.get(step)?.[field] ?? (chart.counts ? 0 : null)))),
    );
    const plot = plots.get(chart) ?? createPlot(chart);
    plot.setData([seconds, ...values]);
  }
}

function createPlot(chart: Chart): uPlot {
  const holder = byId(`${chart.id}-plot`);
  const axis: uPlot.Axis = {
    stroke: () => colorOf("--muted"),
    font: `11px ${getComputedStyle(holder).fontFamily}`,
    ticks: { show: false },
    grid: { width: 1, stroke: () => colorOf("--line") },
  };
  const options: uPlot.Options = {
    width: holder.clientWidth,
    height: HEIGHT_PX,
    padding: [8, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, sync: { key: "time" }, points: { show: false } },
    scales: {
      x: { time: !saved },
      y: { range: (_plot, _min, max) => [0, Math.max((max ?? 0) * 1.1, chart.counts ? 2 : 1)] },
    },
    axes: [
      { ...axis, grid: { show: false }, size: 22, gap: 4, space: 80, values: (_plot, ticks) => ticks.map(timeTick) },
      {
        ...axis,
        size: 52,
        space: 22,
        incrs: ROUND_STEPS.filter((step) => !chart.counts || step >= 1),
        values: (_plot, ticks) => ticks.map((tick) => (tick === 0 ? "0" : chart.format(tick))),
      },
    ],
    series: [{}, ...chart.series.map(({ color, shape }) => drawnAs(shape, () => colorOf(color)))],
    hooks: { setCursor: [(plot) => showLegend(chart, plot)], setData: [(plot) => showLegend(chart, plot)] },
  };
  const plot = new uPlot(options, [[], ...chart.series.map(() => [])], holder);
  // A batch draws at once, and not in a later turn.
  const fit = (width: number): void => plot.batch(() => plot.setSize({ width, height: HEIGHT_PX }));
  new ResizeObserver(() => fit(holder.clientWidth)).observe(holder);
  onPrinting((printing) => fit(printing ? PRINTED_WIDTH_PX : holder.clientWidth));
  plots.set(chart, plot);
  return plot;
}

function drawnAs(shape: Shape, color: () => string): uPlot.Series {
  const points = { show: false, size: 5, stroke: color, fill: color };
  const line = { stroke: color, width: 1.5 };
  switch (shape) {
    case "area":
      return { ...line, points, fill: () => color().replace(")", ", 0.12)") };
    case "line":
      return { ...line, points: { ...points, filter: isolatedPoints } };
    case "bars":
      return { points, width: 0, fill: color, paths: uPlot.paths.bars?.({ size: [0.7, 12, 1] }) };
    case "dots":
      return { points: { ...points, filter: pointsAboveZero }, paths: () => null };
  }
}

function pointsAboveZero(plot: uPlot, series: number): number[] {
  return Array.from(plot.data[series] ?? []).flatMap((value, index) => (value ? [index] : []));
}

/** A report counts from the run's start, as its timeline does. */
function timeTick(second: number): string {
  return saved ? duration(Math.max(0, second * 1000)) : clock(second * 1000);
}

/** A value with no neighbour makes no line, so it gets a dot. */
function isolatedPoints(plot: uPlot, series: number): number[] {
  const values = Array.from(plot.data[series] ?? []);
  const has = (index: number): boolean => typeof values[index] === "number";
  return [...values.keys()].filter((index) => has(index) && !has(index - 1) && !has(index + 1));
}

/** Shows the step under the pointer, or else the last one that had traffic. */
function showLegend(chart: Chart, plot: uPlot): void {
  const rates = Array.from(plots.get(CHARTS[0]!)?.data[1] ?? []);
  const index = plot.cursor.idx ?? rates.findLastIndex(Boolean);
  const second = plot.data[0][index];
  update(
    byId(`${chart.id}-legend`),
    ...chart.series.map(({ field, label, color }, series) => {
      const value = plot.data[series + 1]?.[index];
      const text = typeof value === "number" ? chart.format(value) : NOTHING;
      return element("li", { class: field, style: `--swatch: var(${color})` }, `${label} `, element("b", {}, text));
    }),
    second !== undefined && element("li", { class: "when" }, `at ${timeTick(second)}`),
  );
}

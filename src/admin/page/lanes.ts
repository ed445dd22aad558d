// The timeline's geometry: where each call goes in its lane, and the outlines of what is in view.
import { endOf, isTimed } from "../../records/event.js";
import { savedName } from "../shared/names.js";
import type { Lane, LaneKey, RequestRow, Spans } from "../shared/wire.js";
import type { Scale } from "./axis.js";

/** Calls that overlap are stacked this high, and then drawn over each other. */
const MAX_LEVELS = 12;
const MIN_BAR_PX = 1.5;
/** How far from a bar the pointer may be. */
const REACH_PX = 4;

export interface Bar {
  row: RequestRow;
  level: number;
  /** Since the run's start. */
  fromMs: number;
  toMs: number;
}

export interface Stacked extends Lane {
  /** In the order of their starts. */
  bars: Bar[];
  levels: number;
}

export function stack(lanes: Lane[], key: LaneKey, rows: RequestRow[], startedAt: number): Stacked[] {
  const stacks = lanes.map((lane) => ({ ...lane, bars: [] as Bar[], ends: [] as number[] }));
  const byName = new Map(stacks.map((lane) => [lane.name, lane]));
  for (const row of rows.filter(isTimed).sort((a, b) => a.startedAt - b.startedAt)) {
    const { bars, ends } = byName.get(savedName(row, key)) ?? stacks.at(-1)!;
    const [fromMs, toMs] = [row.startedAt - startedAt, endOf(row) - startedAt];
    let level = ends.findIndex((end) => end <= fromMs + 0.01);
    if (level < 0) level = ends.length < MAX_LEVELS ? ends.length : ends.indexOf(Math.min(...ends));
    ends[level] = Math.max(toMs, ends[level] ?? 0);
    bars.push({ row, level, fromMs, toMs });
  }
  return stacks.map(({ ends, ...lane }) => ({ ...lane, levels: Math.max(1, ends.length) }));
}

/** A track of so many pixels. Heights count in levels. */
export class Track {
  constructor(
    readonly scale: Scale,
    readonly widthPx: number,
  ) {}

  timeAt(px: number): number {
    return this.scale.fromMs + (Math.min(Math.max(px, 0), this.widthPx) / this.widthPx) * this.scale.spanMs;
  }

  /** SVG path data. */
  spans(spans: Spans, levels: number, minPx: number = 0): string {
    let path = "";
    for (let at = 0; at < spans.length; at += 2) path += this.#box(spans[at]!, spans[at + 1]!, 0, levels, minPx, 0);
    return path;
  }

  /** Many calls within one pixel are drawn once. */
  bars(bars: Bar[]): string {
    const drawnTo: number[] = [];
    let path = "";
    for (const { fromMs, toMs, level } of bars) {
      if (this.#pixelOf(toMs) < (drawnTo[level] ?? -Infinity)) continue;
      drawnTo[level] = this.#pixelOf(toMs) + 1;
      path += this.#box(fromMs, toMs, level + 0.08, 0.84, MIN_BAR_PX, 1);
    }
    return path;
  }

  /** The nearest in this level. */
  barAt(bars: Bar[], px: number, level: number): Bar | undefined {
    const away = ({ fromMs, toMs }: Bar): number => Math.max(0, this.#pixelOf(fromMs) - px, px - this.#pixelOf(toMs));
    return bars.filter((bar) => bar.level === level && away(bar) <= REACH_PX).sort((a, b) => away(a) - away(b))[0];
  }

  #pixelOf(ms: number): number {
    return ((ms - this.scale.fromMs) / this.scale.spanMs) * this.widthPx;
  }

  #box(fromMs: number, toMs: number, top: number, height: number, minPx: number, gapPx: number): string {
    const [left, right] = [Math.max(0, this.#pixelOf(fromMs)), Math.min(this.widthPx, this.#pixelOf(toMs))];
    if (right < left) return "";
    const width = Math.max(minPx, right - left - gapPx).toFixed(2);
    return `M${left.toFixed(2)} ${top}h${width}v${height}h-${width}z`;
  }
}

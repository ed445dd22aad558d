// A report's first picture: the whole run from the command's start, with a lane for each process or step.
import { callName } from "../../../records/dimensions.js";
import { isClientError } from "../../../records/figures.js";
import { parameterOf } from "../../shared/filters.js";
import { LANE_KEYS } from "../../shared/wire.js";
import type { Between, LaneKey, RequestRow, Saved } from "../../shared/wire.js";
import { ticks } from "../axis.js";
import type { Scale } from "../axis.js";
import { byId, element, picture, update } from "../dom.js";
import { counted, duration } from "../format.js";
import { choice, groupLink } from "../labels.js";
import { stack, Track } from "../lanes.js";
import type { Bar, Stacked } from "../lanes.js";
import type { Selection } from "../selection.js";
import { currentView, keyNamed, linkTo, titleOf } from "../view.js";
import type { View } from "../view.js";

const BETWEEN: [kind: Between, title: string][] = [
  ["cpu", "Computing"],
  ["poll", "Polling"],
  ["paced", "Pacing"],
  ["backoff", "Waiting to retry"],
  ["idle", "Idle"],
];
/** Later ones are drawn over earlier ones. */
const TONES = { "left-out": "Not matching", "in-calls": "Call", refused: "Client error or throttle", failed: "Error" };
const HINT = "Drag to zoom, or click a call";
const MIN_SPAN_MS = 1;
const MIN_DRAG_PX = 5;
const PX_PER_TICK = 90;

const [holder, axis] = [byId("timeline"), byId("time-axis")];
const stacks = new Map<LaneKey, Stacked[]>();
let shown: { lanes: Stacked[]; track: Track } | undefined;

export function showTimeline(run: Saved, { view, rows, filters }: Selection): void {
  byId("timeline-card").hidden = false;
  const { by, between, coarse } = run.lanes;
  const keys = LANE_KEYS.filter((each) => each in by);
  const telling = keys.find((each) => each !== "operation" && by[each]!.length > 1);
  const key = keys.find((each) => each === keyNamed(view.lanes)) ?? telling ?? keys[0];
  if (key && !stacks.has(key)) stacks.set(key, stack(by[key]!, key, run.rows, run.startedAt));
  const lanes = (key && stacks.get(key)) ?? [];
  const wholeMs = Math.max(MIN_SPAN_MS, run.endedAt - run.startedAt);
  const [fromMs = 0, toMs = wholeMs] =
    /^([\d.]+)-([\d.]+)$/
      .exec(view.zoom ?? "")
      ?.slice(1)
      .map(Number) ?? [];
  const track = new Track(within(wholeMs, fromMs || 0, toMs - fromMs || wholeMs), axis.clientWidth || 1);
  shown = { lanes, track };

  const matching = new Set(rows);
  const toneOf = (row: RequestRow): string => {
    if (!matching.has(row)) return "left-out";
    return row.failed ? "failed" : row.throttled || isClientError(row) ? "refused" : "in-calls";
  };
  const gaps = BETWEEN.map(([kind]): [string, string] => [kind, track.spans(between[kind], 1)]);
  const drawn = lanes.map(({ bars, busy, failed, levels }): [string, string][] => [
    ["unlisted", track.spans(busy, levels, 1)],
    [filters ? "left-out" : "failed", track.spans(failed, levels, 1)],
    ...Object.keys(TONES).map((tone): [string, string] => [
      tone,
      track.bars(bars.filter(({ row }) => toneOf(row) === tone)),
    ]),
  ]);
  const lane = (name: HTMLElement, levels: number, paths: [string, string][], label: string): HTMLElement =>
    element("div", { class: "lane", style: `--levels: ${levels}` }, name, picture(track.widthPx, levels, paths, label));
  byId("bands").replaceChildren(picture(track.widthPx, 1, gaps));
  update(
    byId("lanes"),
    ...lanes.map(({ name, levels, calls }, at) =>
      lane(groupLink(view, key!, name), levels, drawn[at]!, counted(calls, "call")),
    ),
    lane(
      element("span", { class: "note" }, "Between calls", coarse && ", mostly"),
      1,
      gaps,
      "What the command did between its calls",
    ),
  );
  update(axis, ...ticks(track.scale, Math.max(3, track.widthPx / PX_PER_TICK), ""));

  const inView = new Set([...gaps, ...drawn.flat()].filter(([, path]) => path !== "").map(([kind]) => kind));
  const titles = { ...TONES, unlisted: "Calls that are not listed", ...Object.fromEntries(BETWEEN) } as Record<
    string,
    string
  >;
  if (!run.cpuKnown) titles.idle = "Other";
  const legend = Object.entries(titles).filter(([kind]) => inView.has(kind));
  update(byId("timeline-legend"), ...legend.map(([kind, title]) => element("li", { class: kind }, title)));
  const laneLink = (each: LaneKey): string => linkTo({ ...view, lanes: parameterOf(each) });
  update(byId("lane-keys"), ...keys.map((each) => choice(titleOf(each), laneLink(each), each === key)));
  update(byId("zoom"), ...zoomLinks(view, track.scale, wholeMs));
}

function within(wholeMs: number, fromMs: number, lengthMs: number): Scale {
  const spanMs = Math.min(wholeMs, Math.max(MIN_SPAN_MS, lengthMs));
  return { fromMs: Math.min(Math.max(0, fromMs), wholeMs - spanMs), spanMs };
}

function zoomTo(view: View, { fromMs, spanMs }: Scale): string {
  return linkTo({ ...view, zoom: [fromMs, fromMs + spanMs].map((ms) => Number(ms.toFixed(2))).join("-") });
}

function zoomLinks(view: View, { fromMs, spanMs }: Scale, wholeMs: number): HTMLElement[] {
  const link = (sign: string, title: string, shift: number, factor: number): HTMLElement => {
    const href = zoomTo(view, within(wholeMs, fromMs + shift * spanMs, factor * spanMs));
    return element("a", { href, title, "aria-label": title }, sign);
  };
  return [
    link("←", "Earlier", -0.5, 1),
    link("−", "Zoom out", -0.5, 2),
    link("+", "Zoom in", 0.25, 0.5),
    link("→", "Later", 0.5, 1),
    choice("Whole run", linkTo({ ...view, zoom: undefined }), spanMs >= wholeMs - 0.01),
  ];
}

function barUnder({ clientX, clientY }: PointerEvent): Bar | undefined {
  const boxes = Array.from(byId("lanes").querySelectorAll("svg"), (svg) => svg.getBoundingClientRect());
  const at = boxes.findIndex(({ top, bottom }) => clientY >= top && clientY < bottom);
  const [box, lane] = [boxes[at], shown?.lanes[at]];
  if (box === undefined || lane === undefined) return undefined;
  return shown!.track.barAt(
    lane.bars,
    clientX - box.left,
    Math.floor(((clientY - box.top) / box.height) * lane.levels),
  );
}

export function onTimeline(go: (link: string) => void, redraw: () => void): void {
  const brush = byId("brush");
  const pixelOf = ({ clientX }: PointerEvent): number => clientX - axis.getBoundingClientRect().left;
  let downPx: number | undefined;
  const endDrag = (): void => {
    downPx = undefined;
    brush.hidden = true;
  };

  holder.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || (event.target as Element).closest("a")) return;
    downPx = pixelOf(event);
    holder.setPointerCapture(event.pointerId);
  });
  holder.addEventListener("pointermove", (event) => {
    const bar = barUnder(event);
    const text = bar && `${callName(bar.row)}: ${duration(bar.row.durationMs)}, at ${duration(bar.fromMs)}`;
    update(byId("timeline-note"), text ?? HINT);
    if (downPx === undefined) return;
    brush.hidden = false;
    const [left = 0, right = 0] = [downPx, pixelOf(event)]
      .map((px) => Math.min(Math.max(0, px), axis.clientWidth))
      .sort((a, b) => a - b);
    brush.style.cssText = `margin-left: ${left}px; width: ${right - left}px`;
  });
  holder.addEventListener("pointerup", (event) => {
    if (downPx === undefined || shown === undefined) return;
    const [fromPx, toPx] = [Math.min(downPx, pixelOf(event)), Math.max(downPx, pixelOf(event))];
    endDrag();
    const [fromMs, toMs, bar] = [shown.track.timeAt(fromPx), shown.track.timeAt(toPx), barUnder(event)];
    if (toPx - fromPx >= MIN_DRAG_PX && toMs > fromMs) go(zoomTo(currentView(), { fromMs, spanMs: toMs - fromMs }));
    else if (bar) go(linkTo({ ...currentView(), request: String(bar.row.id) }));
  });
  holder.addEventListener("pointercancel", endDrag);
  update(byId("timeline-note"), HINT);
  // Drawing changes sizes, which may not be done while they are being reported.
  new ResizeObserver(() => requestAnimationFrame(redraw)).observe(axis);
}

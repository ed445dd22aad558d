// A track that stands for a stretch of time: its ticks, and the places of bars on it.
import { element } from "./dom.js";

export interface Scale {
  fromMs: number;
  spanMs: number;
}

export function barStyle(offsetMs: number, lengthMs: number, spanMs: number): string {
  const share = (ms: number): string => `${((100 * ms) / (spanMs || 1)).toFixed(3)}%`;
  return `left: ${share(offsetMs)}; width: ${share(lengthMs)}`;
}

/** At round times. `sign` goes before each that is not zero. */
export function ticks({ fromMs, spanMs }: Scale, most: number, sign: "+" | ""): HTMLElement[] {
  if (spanMs <= 0) return [];
  const [unit, unitMs] = spanMs >= 600_000 ? ["min", 60_000] : fromMs + spanMs >= 1000 ? ["s", 1000] : ["ms", 1];
  const magnitude = unitMs * 10 ** Math.floor(Math.log10(spanMs / unitMs / most));
  const stepMs = magnitude * ([1, 2, 5].find((each) => spanMs / (each * magnitude) <= most) ?? 10);
  const decimals = Math.max(0, Math.ceil(-Math.log10(stepMs / unitMs) - 1e-9));
  const made: HTMLElement[] = [];
  // The last tenth stays clear, so that no label runs off the edge.
  for (let step = Math.ceil(fromMs / stepMs); step * stepMs < fromMs + spanMs * 0.9; step++) {
    const label = step === 0 ? "0" : `${sign}${((step * stepMs) / unitMs).toFixed(decimals)} ${unit}`;
    made.push(element("span", { class: "tick", style: barStyle(step * stepMs - fromMs, 0, spanMs) }, label));
  }
  return made;
}

// One diagnostic, and its two written forms.
import { printable } from "../text/printable.js";
import { hideKeys } from "../text/secrets.js";

/** In glog's order: the index is the severity's number. */
export const SEVERITIES = ["INFO", "WARNING", "ERROR", "FATAL"] as const;
export type Severity = (typeof SEVERITIES)[number];

/** Plain data, so that a worker can send it to the primary. */
export interface LogRecord {
  severity: Severity;
  /** Epoch milliseconds, with a fraction. */
  time: number;
  pid: number;
  module: string;
  message: string;
  stack?: string[];
}

const MAX_MESSAGE_LENGTH = 3000;
const MAX_STACK_LINES = 60;
const MAX_STACK_LINE_LENGTH = 300;

export function atLeast(severity: Severity, threshold: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(threshold);
}

let clockOffsetMs = performance.timeOrigin;

/** The monotonic clock gives the microseconds; it is anchored again when the wall clock has moved away. */
function now(): number {
  const elapsedMs = performance.now();
  if (Math.abs(clockOffsetMs + elapsedMs - Date.now()) > 100) clockOffsetMs = Date.now() - elapsedMs;
  return clockOffsetMs + elapsedMs;
}

export function createRecord(severity: Severity, module: string, message: string, stack?: string[]): LogRecord {
  return {
    severity,
    time: now(),
    pid: process.pid,
    module,
    message: printable(hideKeys(message), MAX_MESSAGE_LENGTH),
    stack: stack?.slice(0, MAX_STACK_LINES).map((line) => printable(line, MAX_STACK_LINE_LENGTH)),
  };
}

/** Local time as `yyyymmdd` and `hh:mm:ss`. */
export function localTime(epochMs: number): { day: string; clock: string } {
  const date = new Date(epochMs);
  const two = (value: number): string => String(value).padStart(2, "0");
  return {
    day: `${date.getFullYear()}${two(date.getMonth() + 1)}${two(date.getDate())}`,
    clock: `${two(date.getHours())}:${two(date.getMinutes())}:${two(date.getSeconds())}`,
  };
}

export function formatRecord({ severity, time, pid, module, message, stack }: LogRecord, json: boolean): string {
  const micros = String(Math.floor((time % 1000) * 1000)).padStart(6, "0");
  if (json) {
    const iso = `${new Date(time).toISOString().slice(0, 20)}${micros}Z`;
    return `${JSON.stringify({ type: "log", time: iso, severity, pid, module, message, stack: stack?.join("\n") })}\n`;
  }
  const { day, clock } = localTime(time);
  const trace = stack?.map((line) => `    ${line}\n`).join("") ?? "";
  return `${severity[0]}${day} ${clock}.${micros} ${pid} ${module}] ${message}\n${trace}`;
}

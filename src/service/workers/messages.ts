// What the primary and its workers say to each other.
import type { AttemptUpdate } from "../../cloud/attempts.js";
import type { LogRecord } from "../../log/logger.js";
import type { ProxyMetricName } from "../../metrics/catalogue.js";
import type { Flow } from "../../metrics/tally.js";
import type { Event } from "../../records/event.js";
import type { Heads } from "../../records/heads.js";
import type { Gauges } from "../../sinks/graphite/reporter.js";
import type { EngineConfig, Reloadable } from "../engine.js";
import type { Survey } from "../survey.js";
import type { PackedRows } from "./rows.js";

export type ToWorker =
  | { type: "start"; config: EngineConfig; held: boolean }
  | { type: "collect" }
  | { type: "survey" }
  | { type: "hold"; active: boolean }
  | { type: "attempts"; attempts: AttemptUpdate[] }
  | { type: "reload"; next: Reloadable }
  | { type: "stop"; drainTimeoutMs: number };

export interface Results {
  type: "results";
  rows: PackedRows;
  flows: Flow[];
  counts: ProxyMetricName[];
  lines: string;
  history: [Event, Heads | undefined][];
  diagnostics: LogRecord[];
  /** For the other workers, where a retry may arrive. */
  attempts: AttemptUpdate[];
  /** What was lost since the last results. */
  dropped: Record<"lines" | "counts" | "history", number>;
}

export type ToPrimary =
  | { type: "ready" }
  | { type: "listening" }
  | { type: "failed"; message: string }
  | { type: "gauges"; gauges: Gauges }
  | { type: "survey"; survey: Survey }
  | Results;

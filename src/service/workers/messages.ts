// What the primary and its workers say to each other.
import type { AttemptNews } from "../../cloud/attempts.js";
import type { LogRecord } from "../../log/logger.js";
import type { Delta } from "../../metrics/delta.js";
import type { KeptRecord } from "../../records/record.js";
import type { Gauges } from "../../sinks/graphite/reporter.js";
import type { EngineConfig, Reloadable } from "../engine.js";
import type { Survey } from "../survey.js";

export type ToWorker =
  | { type: "start"; config: EngineConfig; held: boolean }
  | { type: "collect" }
  | { type: "survey" }
  | { type: "hold"; active: boolean }
  | { type: "attempts"; attempts: AttemptNews[] }
  | { type: "reload"; next: Reloadable }
  | { type: "stop"; drainTimeoutMs: number };

export interface Results {
  type: "results";
  deltas: Delta[];
  lines: string;
  records: KeptRecord[];
  diagnostics: LogRecord[];
  /** For the other workers, where a retry may arrive. */
  attempts: AttemptNews[];
  /** What was lost since the last results. */
  droppedLines: number;
  droppedDeltas: number;
}

export type ToPrimary =
  | { type: "ready" }
  | { type: "listening" }
  | { type: "failed"; message: string }
  | { type: "gauges"; gauges: Gauges }
  | { type: "survey"; survey: Survey }
  | Results;

// What a rule is: a pure function that looks at a run's calls, and names those that were a waste of one kind.
import type { Call } from "../calls/table.js";
import type { TimeFigures } from "../time/wall-clock.js";

export interface Run {
  /** In the order of their starts. */
  calls: Call[];
  /** The same by their row's name, less those that an earlier rule has named. */
  rows: Map<string, Call[]>;
  wallMs: number;
  time: TimeFigures;
}

export interface Found {
  /** The row's. */
  name: string;
  calls: Call[];
  detail?: string | undefined;
  /** `what` is such as "5 calls of s3 GetObject", and `cost` such as "taking 2.00s (20% of the run)". */
  advice(what: string, cost: string, waste: Omit<Waste, "advice">): string;
}

export type Rule = (run: Run) => Iterable<Found>;

export interface Waste {
  kind: string;
  name: string;
  calls: number;
  /** Those of them that failed or were throttled. */
  refused: number;
  responseBytes: number;
  totalMs: number;
  shareMs: number;
  detail?: string | undefined;
  advice: string;
}

export function succeeded({ status, failed }: Call): boolean {
  return status >= 200 && status < 300 && !failed;
}

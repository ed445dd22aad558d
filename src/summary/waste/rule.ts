// What a rule is: a pure function that looks at a run's calls, and names those that were a waste of one kind.
import type { Call } from "../calls/table.js";
import type { OtherTime } from "../time/other.js";
import type { Costs } from "./costs.js";

/** Of the run. No advice is given for less. */
export const MIN_SAVING = 0.05;

export interface ProcessTimes {
  startedAt: number;
  endedAt?: number | undefined;
}

export interface Run {
  /** In the order of their starts. */
  calls: Call[];
  /** The same, less those that an earlier rule has explained, and those of tools that cannot take this rule's advice. */
  unexplained: Call[];
  wallMs: number;
  costs: Costs;
  /** When it polled, and when it paced itself. */
  other: OtherTime;
  /** By their ids. */
  processes: Map<number, ProcessTimes>;
}

export interface WastedCalls {
  calls: Call[];
  /** Other calls that the change would replace or affect. No later rule sees them either. */
  related?: Call[];
  savingMs: number;
  /** For model calls: the saving if they have a price, and the share of the models' cost that is at stake. */
  savingUsd?: number | undefined;
  costShare?: number;
  /** These two are for a rule that knows better than what most of the calls have. */
  resource?: string | undefined;
  process?: string | undefined;
  detail?: string | undefined;
  /** `what` is such as "5 calls of s3 GetObject", and `on` such as " on lake/logs/", or empty. */
  evidence(what: string, on: string): string;
  /** What to do, if the client has no setting of its own for it. */
  change: string;
  /** The change is not the client's to make, so no setting of the client's replaces it. */
  notInClient?: boolean;
  /** Says what the change gains, where "That would save…" is not the whole truth. */
  gain?: string | undefined;
  /** It is told even if it would save little time. */
  matters?: boolean;
  /** No later rule sees its calls, even if it is not told. */
  alwaysExplains?: boolean;
}

export type Rule = (run: Run) => Iterable<WastedCalls>;

export interface Waste {
  kind: string;
  /** The row of most of its calls. */
  name: string;
  calls: number;
  /** Those of them that failed or were throttled. */
  refused: number;
  responseBytes: number;
  totalMs: number;
  shareMs: number;
  savingMs: number;
  savingUsd?: number | undefined;
  costShare?: number | undefined;
  detail?: string | undefined;
  resource?: string | undefined;
  process?: string | undefined;
  /** The first of its calls. These two fields tell a call's record from any other. */
  firstCalls: { connectionId: number; startedAt: number }[];
  advice: string;
}

export function succeeded({ status, failed }: Call): boolean {
  return status >= 200 && status < 300 && !failed;
}

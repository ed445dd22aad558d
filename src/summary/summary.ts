// What an analysis gives: `run` and `report` print it, and write it as JSON. docs/reference/summary.md has each field.
import type { Missed, ProxyEvent, Refusal } from "../codes.js";
import type { DimensionKey } from "../records/dimensions.js";
import type { RequestRecord } from "../records/event.js";
import type { FiguresJson } from "../records/figures.js";
import type { TimeFigures } from "./time/other.js";
import type { Waiting } from "./waiting.js";
import type { Waste } from "./waste/rule.js";

export { OVERFLOW } from "./calls/groups.js";

export interface CallFigures extends FiguresJson {
  /** Calls that began before another of the group had ended. Zero proves that they ran one after another. */
  overlapping: number;
}

export interface GroupRow extends CallFigures {
  name: string;
  /** In `by`: its other names, such as `4xx`. */
  aliases?: string[];
  /** Its part of the wall clock. Those of a dimension's groups add up to `time.callsMs`. */
  shareMs: number;
}

export interface CallRow extends GroupRow {
  service?: string;
  operation?: string;
  host?: string;
  route?: string;
  /** The routes of its calls, where its name does not tell them. */
  routes?: string[];
}

export type ModelRow = { model: string } & Omit<GroupRow, "name">;

export interface TunnelRow {
  name: string;
  connections: number;
  errors: number;
  sentBytes: number;
  receivedBytes: number;
  totalMs: number;
}

export type MissedRow = Missed & { connections: number };

export interface Count {
  name: string;
  calls: number;
}

/** Calls to one host that failed or were refused for a reason that has a sentence of its own. */
export interface Cause {
  cause: "unreachable" | Refusal;
  host: string;
  code: string;
  calls: number;
  /** Some were in a tunnel that never stood, so their requests were not seen. */
  unsent?: true;
}

/** The figures, from which the findings are written. */
export interface Report {
  /** These two are absent where no command's end is known, as in a log. */
  exitCode?: number;
  signal?: string;
  /** A recording lacks its end, so its last calls are missing. */
  cutOff?: true;
  /** Epoch milliseconds. */
  startedAt: number;
  wallMs: number;
  time: TimeFigures;
  total: CallFigures;
  /** Each list of figures has the greatest `totalMs` first. */
  rows: CallRow[];
  /** By the dimension that was asked for. */
  groups?: GroupRow[];
  slowest?: RequestRecord[];
  /** By each other dimension in which a call has a value. */
  by: Partial<Record<DimensionKey, GroupRow[]>>;
  waste: Waste[];
  models: ModelRow[];
  tunnels: TunnelRow[];
  /** Each list of counts has the commonest first. */
  missed: MissedRow[];
  hosts: Count[];
  trackingIds: Count[];
  errorCodes: Count[];
  /** Answers from 400 to 499, throttles too, but no challenge that was answered. */
  clientErrorCodes: Count[];
  causes: Cause[];
  events: Partial<Record<ProxyEvent, number>>;
  /** Every connection that the command made to the proxy, used or not. */
  clientConnections: number;
  waiting: Waiting;
}

export interface Summary extends Report {
  findings: string[];
}

// The analysis of `run` and `report`, over a copy of the history.
import type { Event, RequestRecord } from "../../records/event.js";
import { Analysis } from "../../summary/analysis.js";
import type { Query } from "../../summary/analysis.js";
import { toJson } from "../../summary/units.js";
import type { LinkedFinding } from "../shared/wire.js";
import { linkedFindings, RowIds } from "./findings.js";

/** `/summary.json`, or the findings for a tracking id. The empty id is that of the requests which have none. */
export type Question = { query: Query; version: string } | { trackingId: string };

/** How a history stands, with the JSON lines that came since the last task. */
export interface News {
  lines: string[];
  newestId: number;
  length: number;
  hasDropped: boolean;
}

export interface Task {
  question: Question;
  requests: News;
  others: News;
}

export class Answers {
  #requests: string[] = [];
  #others: string[] = [];

  to({ question, requests, others }: Task): string {
    this.#requests = updated(this.#requests, requests);
    this.#others = updated(this.#others, others);
    if ("query" in question) return toJson({ version: question.version, ...this.#summary(question.query, requests) });
    return JSON.stringify(this.#findings(question.trackingId, requests));
  }

  #summary(query: Query, { hasDropped: partial, length }: News): object {
    let startedAt = Infinity;
    for (const line of partial || query.from || query.to ? this.#requests : []) {
      startedAt = Math.min(startedAt, timeOf(JSON.parse(line) as Event));
    }
    const analysis = new Analysis(query, startedAt);
    for (const line of [...this.#requests, ...this.#others]) {
      const event = JSON.parse(line) as Event;
      if (!partial || timeOf(event) >= startedAt) analysis.add(event);
    }
    const summary = analysis.summary();
    const limit = `This covers the last ${length} requests. Raise -history_size, or give a JSON log to cloudproxy report.`;
    return { ...summary, findings: [...summary.findings, ...(partial ? [limit] : [])] };
  }

  /** Its requests are a run of their own: other jobs' calls explain none of its time. */
  #findings(trackingId: string, { newestId, length }: News): LinkedFinding[] {
    const [analysis, ids] = [new Analysis(), new RowIds()];
    let isKnown = false;
    for (const [index, line] of this.#requests.entries()) {
      const record = JSON.parse(line) as RequestRecord;
      if ((record.trackingId ?? "") !== trackingId) continue;
      isKnown = analysis.add(record);
      ids.note(newestId - length + 1 + index, record);
    }
    if (!isKnown) return [];
    analysis.summary();
    return linkedFindings(analysis, ids);
  }
}

function updated(lines: string[], news: News): string[] {
  const all = lines.concat(news.lines);
  return all.slice(all.length - news.length);
}

function timeOf(event: Event): number {
  return "startedAt" in event ? event.startedAt : "at" in event ? event.at : 0;
}

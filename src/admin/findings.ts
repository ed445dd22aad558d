// An analysis's findings as the pages show them: each with the rows behind it.
import { isTimed } from "../records/event.js";
import type { RequestRecord } from "../records/event.js";
import { Analysis } from "../summary/analysis.js";
import { MAX_CALLS } from "../summary/calls/table.js";
import type { Call } from "../summary/calls/table.js";
import type { Entry } from "./history.js";
import type { LinkedFinding } from "./shared/wire.js";

/** The row of each call in an analysis's table. */
export class RowIds {
  readonly #ids: number[] = [];

  /** To be given each request that the analysis selects. */
  note(id: number, record: RequestRecord): void {
    if (isTimed(record) && this.#ids.length < MAX_CALLS) this.#ids.push(id);
  }

  of({ index }: Call): number {
    return this.#ids[index]!;
  }
}

/** After the analysis's `summary`. */
export function linkedFindings({ findings, calls }: Analysis, ids: RowIds): LinkedFinding[] {
  const uses = new Map<string, number>();
  return findings.map(({ text, about }) => {
    const behind = about?.among(calls) ?? [];
    if (about === undefined || behind.length === 0) return { text };
    const use = (uses.get(about.key) ?? 0) + 1;
    uses.set(about.key, use);
    const key = use === 1 ? about.key : `${about.key} ${use}`;
    return { text, link: { key, label: about.label, calls: behind.length, ids: behind.map((call) => ids.of(call)) } };
  });
}

/**
 * For the requests of one tracking id, as a run of their own: other jobs' calls explain none of its time. It yields empty
 * pieces while it works, so that traffic gets its turns.
 */
export function* findingsFor(entries: Entry[]): Generator<string, LinkedFinding[]> {
  if (entries.length === 0) return [];
  const [analysis, ids] = [new Analysis(), new RowIds()];
  for (const entry of entries) {
    const record = entry.event() as RequestRecord;
    analysis.add(record);
    ids.note(entry.id, record);
    yield "";
  }
  analysis.summary();
  return linkedFindings(analysis, ids);
}

// An analysis's findings as the pages show them: each with the rows behind it.
import { isTimed } from "../../records/event.js";
import type { RequestRecord } from "../../records/event.js";
import type { Analysis } from "../../summary/analysis.js";
import { MAX_CALLS } from "../../summary/calls/table.js";
import type { Call } from "../../summary/calls/table.js";
import type { LinkedFinding } from "../shared/wire.js";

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

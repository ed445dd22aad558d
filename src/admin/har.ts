// `/requests.har`: the requests that the dashboard shows at the same query.
import { toHar } from "../sinks/har.js";
import type { Entry, History } from "./history.js";
import { testOf } from "./shared/filters.js";
import type { Filters } from "./shared/filters.js";
import { namerOf } from "./shared/names.js";
import type { LinkedFinding, RequestRow } from "./shared/wire.js";

/** It yields empty pieces while it works, so that traffic gets its turns. */
export function* harOf(
  history: History,
  { id, ...filters }: Filters,
  findings: LinkedFinding[],
  version: string,
): Iterable<string> {
  const all = history.entries();
  let chosen = id === undefined ? all : all.filter((entry) => entry.hasTrackingId(id));
  if (Object.keys(filters).length > 0) {
    // How names fold depends on all the rows.
    const rows: RequestRow[] = [];
    for (const entry of all) {
      rows.push(entry.row());
      yield "";
    }
    const test = testOf({ ...filters, id }, rows, namerOf(rows), findings);
    chosen = [];
    for (const [index, row] of rows.entries()) {
      if (test(row)) chosen.push(all[index]!);
      yield "";
    }
  }
  yield* toHar(withHeaders(chosen), version);
}

function* withHeaders(entries: Entry[]): Iterable<RequestRow> {
  for (const entry of entries) yield entry.withHeaders();
}

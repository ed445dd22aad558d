// `/summary.json`: the analysis of `run` and `report`, over the history.
import { DIMENSION_KEYS } from "../records/dimensions.js";
import type { Event } from "../records/event.js";
import { Analysis } from "../summary/analysis.js";
import type { Query } from "../summary/analysis.js";
import { isBackwards, parseFilter, parseKey, parseMoment, parseSlowest } from "../summary/query.js";
import { toJson } from "../summary/units.js";
import { messageOf, UserError } from "../user-error.js";
import type { History } from "./history.js";

const PARAMETERS = ["by", "only", "from", "to", "slowest", ...DIMENSION_KEYS];

/** `host=x` is short for `only=host=x`. */
export function queryOf(parameters: URLSearchParams): Query {
  if ([...parameters.keys()].some((name) => name !== "token" && !PARAMETERS.includes(name))) {
    throw new UserError(`Unknown parameter; expected ${PARAMETERS.join(", ")}.`);
  }
  const read = <T>(name: string, parse: (text: string) => T): T[] => {
    try {
      return parameters
        .getAll(name)
        .filter((text) => text !== "")
        .map((text) => parse(text));
    } catch (error) {
      throw new UserError(`Bad value for ${name}: ${messageOf(error)}.`);
    }
  };
  const query = {
    by: read("by", parseKey).at(-1),
    only: [
      ...read("only", parseFilter),
      ...DIMENSION_KEYS.flatMap((key) => read(key, (pattern) => ({ key, pattern }))),
    ],
    from: read("from", parseMoment).at(-1),
    to: read("to", parseMoment).at(-1),
    slowest: read("slowest", parseSlowest).at(-1),
  };
  if (isBackwards(query)) throw new UserError("to must be later than from.");
  return query;
}

/** It yields empty pieces while it works, so that traffic gets its turns. `others` has the events that are no request. */
export function* summaryOf(requests: History, others: History, query: Query, version: string): Iterable<string> {
  const [calls, rest, partial] = [requests.entries(), others.entries(), requests.hasDropped];
  let startedAt = Infinity;
  for (const call of partial || query.from || query.to ? calls : []) {
    startedAt = Math.min(startedAt, timeOf(call.event()));
    yield "";
  }
  const analysis = new Analysis(query, startedAt);
  for (const entries of [calls, rest]) {
    for (const entry of entries) {
      const event = entry.event();
      if (!partial || timeOf(event) >= startedAt) analysis.add(event);
      yield "";
    }
  }
  const summary = analysis.summary();
  const limit = `This covers the last ${requests.length} requests. Raise -history_size, or give a JSON log to cloudproxy report.`;
  yield toJson({ version, ...summary, findings: [...summary.findings, ...(partial ? [limit] : [])] });
}

function timeOf(event: Event): number {
  return "startedAt" in event ? event.startedAt : "at" in event ? event.at : 0;
}

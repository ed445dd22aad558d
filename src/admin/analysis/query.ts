// The parameters of `/summary.json`.
import { DIMENSION_KEYS } from "../../records/dimensions.js";
import type { Query } from "../../summary/analysis.js";
import { isBackwards, parseFilter, parseKey, parseMoment, parseSlowest } from "../../summary/query.js";
import { messageOf, UserError } from "../../user-error.js";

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

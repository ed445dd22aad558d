// A HEAD for each object that is then read whole. The GET's own answer has all that the HEAD told.
import type { Call } from "../../calls/table.js";
import { groupsByHash, byService, sumOf } from "../grouping.js";
import { type Rule, succeeded } from "../rule.js";
import { accessOf } from "./access.js";

const MIN_OBJECTS = 10;
/** If fewer HEADs lead to a read, they serve to choose what to read. */
const MIN_FOLLOWED = 0.8;

function isWhole({ rangeStart, rangeEnd, objectBytes }: Call): boolean {
  return rangeStart === undefined || (rangeStart === 0 && rangeEnd! + 1 === objectBytes);
}

export const headBeforeGet: Rule = function* ({ unexplained, costs }) {
  const isHead = (call: Call): boolean => accessOf(call) === "head";
  for (const both of byService(unexplained, (call) => (isHead(call) || accessOf(call) === "read") && succeeded(call))) {
    const heads = sumOf(both, (call) => Number(isHead(call)));
    if (heads < MIN_OBJECTS) continue;
    const [calls, reads]: [Call[], Call[]] = [[], []];
    for (const same of groupsByHash(both, (call) => call.pathHash, 2)) {
      let asked: Call[] = [];
      for (const call of same) {
        if (isHead(call)) {
          asked.push(call);
          continue;
        }
        if (asked.length > 0 && isWhole(call)) {
          reads.push(call);
          for (const head of asked) calls.push(head);
        }
        asked = [];
      }
    }
    if (reads.length < MIN_OBJECTS || calls.length < MIN_FOLLOWED * heads) continue;
    yield {
      calls,
      related: reads,
      savingMs: sumOf(calls, costs.whole),
      evidence: (what, on) => `${what}${on} asked about objects that were then read whole`,
      change: "Read each at once, and handle a 404: the answer has the same size and metadata.",
    };
  }
};

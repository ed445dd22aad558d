// Small ranges of one object that lie so close that one read would have been quicker.
import type { Call } from "../../calls/table.js";
import { showBytes } from "../../units.js";
import { BYTES_PER_MS, type Costs } from "../costs.js";
import { groupsByHash, byService, sumOf } from "../grouping.js";
import { type Rule, succeeded } from "../rule.js";

const SMALL_BYTES = 1_000_000;
const NEAR_BYTES = 512_000;
const MERGED_BYTES = 32_000_000;
/** Fewer are a file's footer and its index, each of which tells where the next is. */
const MIN_NEIGHBOURS = 5;
const MIN_CALLS = 10;

const isSmallRange = (call: Call): boolean =>
  call.rangeStart !== undefined && call.rangeEnd! - call.rangeStart < SMALL_BYTES && succeeded(call);

export const smallRanges: Rule = function* ({ unexplained, costs }) {
  for (const ranges of byService(unexplained, isSmallRange)) {
    const calls: Call[] = [];
    let savingMs = 0;
    for (const same of groupsByHash(ranges, (call) => call.pathHash, MIN_NEIGHBOURS)) {
      for (const neighbours of neighboursIn(same)) {
        const gainMs = gainOfMerging(neighbours, costs);
        if (gainMs < sumOf(neighbours.calls, costs.whole) / 3) continue;
        savingMs += gainMs;
        for (const call of neighbours.calls) calls.push(call);
      }
    }
    if (calls.length < MIN_CALLS) continue;
    const size = showBytes(sumOf(calls, (call) => call.responseBytes) / calls.length);
    yield {
      calls,
      savingMs,
      evidence: (what, on) => `${what}${on} read nearby ranges of ${size} on average`,
      change: "Read them in fewer, larger ranges, or through a buffer.",
    };
  }
};

interface Neighbours {
  calls: Call[];
  /** Of what lies between them, which a merged read would fetch too. */
  gapBytes: number;
}

function* neighboursIn(same: Call[]): Iterable<Neighbours> {
  let near: Neighbours = { calls: [], gapBytes: 0 };
  let end = -Infinity;
  for (const call of same.sort((a, b) => a.rangeStart! - b.rangeStart!)) {
    const gap = Math.max(0, call.rangeStart! - end - 1);
    if (gap > NEAR_BYTES || call.rangeEnd! - near.calls[0]!.rangeStart! > MERGED_BYTES) {
      if (near.calls.length >= MIN_NEIGHBOURS) yield near;
      near = { calls: [], gapBytes: 0 };
    } else near.gapBytes += gap;
    near.calls.push(call);
    end = Math.max(end, call.rangeEnd!);
  }
  if (near.calls.length >= MIN_NEIGHBOURS) yield near;
}

function gainOfMerging({ calls, gapBytes }: Neighbours, costs: Costs): number {
  const overheadMs = sumOf(calls, costs.overhead);
  return overheadMs - overheadMs / calls.length - gapBytes / BYTES_PER_MS;
}

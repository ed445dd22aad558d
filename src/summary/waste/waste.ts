// Decides which of a row's signs of waste are a habit of the command, and so worth a finding.
import { BATCHES } from "./batches.js";
import type { Sign } from "./signs.js";

/** The calls of one row that show one sign. */
export interface Cost {
  calls: number;
  /** Those of them that failed or were throttled. */
  refused: number;
  responseBytes: number;
  totalMs: number;
  shareMs: number;
  detail?: string | undefined;
}

export type Costs = Partial<Record<Sign | "plain" | "failed", Cost>>;
export type Waste = Cost & { kind: Sign | "unbatched"; name: string };

/** With the first call, that makes five. */
const MIN_REPEATS = 4;
const MIN_REDIRECTS = 5;
const MIN_UNBATCHED = 10;
const MIN_TEXT_BYTES = 500_000;

const IS_HABIT: Record<Sign, (cost: Cost, rowCalls: number) => boolean> = {
  credentials: ({ calls }) => calls >= MIN_REPEATS,
  repeated_read: ({ calls }, rowCalls) => calls >= Math.max(MIN_REPEATS, rowCalls / 20),
  early_retry: () => true,
  // Where the second request has the same name as the first, as in S3, half of the row is every call.
  redirect: ({ calls }, rowCalls) => calls >= Math.max(MIN_REDIRECTS, rowCalls * 0.4),
  uncompressed: ({ responseBytes }) => responseBytes >= MIN_TEXT_BYTES,
};

export function wasteOf(name: string, calls: number, costs: Costs): Waste[] {
  const found: Waste[] = [];
  for (const kind of Object.keys(IS_HABIT) as Sign[]) {
    const cost = costs[kind];
    if (cost !== undefined && IS_HABIT[kind](cost, calls)) found.push({ kind, name, ...cost });
  }
  const { plain } = costs;
  if (plain && plain.calls >= MIN_UNBATCHED && BATCHES.has(name)) found.push({ kind: "unbatched", name, ...plain });
  return found;
}

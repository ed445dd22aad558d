// Hundreds of tiny objects under one prefix, or the log of a Delta table that lacks a checkpoint.
import type { Call } from "../../calls/table.js";
import { showBytes } from "../../units.js";
import { isTool } from "../clients.js";
import { groupsByHash, groupBy, medianOf, select, sumOf } from "../grouping.js";
import { type Rule, succeeded } from "../rule.js";
import { accessOf, commonFolder, folderOf } from "./access.js";

const MIN_OBJECTS = 200;
const TINY_BYTES = 65_536;
/** A reader makes several calls for each file of these formats, which are meant to hold a hundred megabytes. */
const TINY_TABLE_BYTES = 524_288;
const TABLE_FILE = /\.(?:parquet|orc)$/;
const COMPACTED_BYTES = 64_000_000;
const LOG = "/_delta_log/";
/** Writers make a checkpoint every 10 commits by default, and some every 100. */
const MIN_COMMITS = 30;
const MIN_COMMITS_AFTER_CHECKPOINT = 110;

const sizeOf = (call: Call): number | undefined => (accessOf(call) === "write" ? call.requestBytes : call.objectBytes);

/** A bucket's top folder, or a table's log; and whether the calls read or write there. */
function placeOf(call: Call): string | undefined {
  const [access, folder] = [accessOf(call), folderOf(call)];
  if (folder === undefined || !succeeded(call) || (access !== "read" && access !== "head" && access !== "write"))
    return undefined;
  if (folder.endsWith(LOG)) return access === "write" ? undefined : folder;
  // A tool that copies files cannot merge them.
  if (access === "write" && isTool(call)) return undefined;
  const size = sizeOf(call) ?? 0;
  if (size > TINY_TABLE_BYTES || (size > TINY_BYTES && !TABLE_FILE.test(call.resource ?? ""))) return undefined;
  const top = folder.slice(0, folder.indexOf("/", folder.indexOf("/") + 1) + 1) || folder;
  return access === "write" ? `${top} written` : top;
}

export const smallObjects: Rule = function* ({ calls: all, unexplained, costs }) {
  const isMoved = new Uint8Array(all.length);
  for (const [place, near] of groupBy(unexplained, placeOf)) {
    const isLog = place.endsWith(LOG);
    const isCommit = (call: Call): boolean => call.resource?.endsWith(".json") ?? false;
    const hasCheckpoint = isLog && near.some((call) => call.resource?.includes(".checkpoint."));
    const minimum = !isLog ? MIN_OBJECTS : hasCheckpoint ? MIN_COMMITS_AFTER_CHECKPOINT : MIN_COMMITS;
    if (near.length < minimum) continue;
    let [objects, bytes] = [0, 0];
    for (const same of groupsByHash(isLog ? near.filter(isCommit) : near, (call) => call.pathHash, 1)) {
      const moved = same.find((call) => accessOf(call) !== "head");
      if (moved === undefined) continue;
      objects++;
      bytes += sizeOf(moved) ?? moved.responseBytes;
      for (const { index } of same) isMoved[index] = 1;
    }
    if (objects < minimum) continue;
    const calls = select(near, ({ index }) => isMoved[index] === 1);
    const writes = accessOf(calls[0]!) === "write";
    const leftMs =
      Math.ceil(bytes / COMPACTED_BYTES) * (calls.length / objects) * medianOf(calls, (call) => call.durationMs);
    const things = isLog
      ? `${objects} commits of a table's log`
      : `${objects} objects of ${showBytes(bytes / objects)} on average`;
    yield {
      calls,
      savingMs: sumOf(calls, costs.overhead) - leftMs,
      resource: commonFolder(calls),
      detail: isLog ? "table_log" : undefined,
      evidence: (what, on) => `${what}${on} ${writes ? "wrote" : "read"} ${things}`,
      change: isLog
        ? "Write a checkpoint, and have the table's writer make one every 10 commits (delta.checkpointInterval)."
        : writes
          ? "Write fewer, larger objects, if their readers can take that."
          : "Compact them into a few large objects.",
    };
  }
};

import { unpack } from "../shared/packing.js";
import type { NamedFigures, PackedSaved, RequestRow, Saved } from "../shared/wire.js";
import { markAnswered } from "../shared/challenges.js";

const json = document.getElementById("saved")?.textContent;

/** Set where the page is a file from `-report`, with no proxy behind it. */
export const saved: Saved | undefined = json ? unpacked(JSON.parse(json) as PackedSaved) : undefined;

function unpacked({ groups, rows, table, ...rest }: PackedSaved): Saved {
  const lists = Object.entries(groups).map(([key, list]) => [
    key,
    list.map((each) => unpack<NamedFigures>(each, table)),
  ]);
  return {
    ...rest,
    groups: Object.fromEntries(lists) as Saved["groups"],
    rows: markAnswered(rows.map((row) => unpack<RequestRow>(row, table))),
  };
}

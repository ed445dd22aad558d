// `-report`: the dashboard's page for one run, with the analysis in place of a server.
import { DIMENSION_KEYS } from "../../records/dimensions.js";
import type { DimensionKey } from "../../records/dimensions.js";
import { toMicrosecond } from "../../records/event.js";
import type { Event } from "../../records/event.js";
import type { Heads } from "../../records/heads.js";
import type { Analysis, Query } from "../../summary/analysis.js";
import type { Verdict } from "../../summary/budgets/verdict.js";
import { cutAt } from "../../summary/roll-up.js";
import type { CallRow, Summary } from "../../summary/summary.js";
import { partsOf } from "../../summary/time/line.js";
import { describeProxyDelay } from "../../summary/time/proxy-delay.js";
import { VERSION } from "../../version.js";
import { linkedFindings } from "../analysis/findings.js";
import { inScript, Packer } from "../shared/packing.js";
import type { Packed } from "../shared/packing.js";
import type { LinkedFinding, NamedFigures, PackedSaved, Saved } from "../shared/wire.js";
import { reportFile } from "./file.js";
import { lanesOf } from "./lanes.js";
import { Listing } from "./listing.js";
import { plainTop, plainTunnels } from "./plain.js";
import { Steps } from "./steps.js";

const MAX_SHARES = 8;
/** For the groups and the listed calls. With the page and the timeline, a file stays under 5 MB. */
const MAX_PACKED_BYTES = 3_500_000;
/** For the groups of one key, each of which takes its name and about this much. Further ones are added up. */
const [MAX_GROUPS_BYTES, FIGURES_BYTES] = [220_000, 120];

export class HtmlReport {
  readonly #listing: Listing;
  readonly #steps = new Steps();
  readonly #isFiltered: boolean;
  #interruptedAt: number | undefined;

  constructor(mostListed: number, { only = [], from, to }: Query) {
    this.#isFiltered = only.length > 0 || from !== undefined || to !== undefined;
    this.#listing = new Listing(mostListed);
  }

  /** To be given each event that the analysis selects. */
  add(event: Event, heads?: Heads): void {
    if (event.type === "interrupt") this.#interruptedAt ??= event.at;
    if (event.type !== "request") return;
    this.#listing.add(event, heads);
    this.#steps.add(event);
  }

  /** `summary` is the analysis's, and may have further findings in front of those. */
  render(summary: Summary, analysis: Analysis, verdicts: Verdict[]): string[] {
    const { startedAt, wallMs, time, total } = summary;
    const { calls } = analysis;
    const linked = linkedFindings(analysis, this.#listing.ids);
    const unlinked = summary.findings.slice(0, summary.findings.length - linked.length).map((text) => ({ text }));

    const packer = new Packer();
    const groups: PackedSaved["groups"] = {};
    for (const key of DIMENSION_KEYS) groups[key] = groupsIn(summary, key)?.map((group) => packer.pack(group));
    const rows = new Map<number, Packed>();
    for (const row of this.#listing.rows(calls, linked)) {
      if (packer.bytes > MAX_PACKED_BYTES) break;
      rows.set(row.id, packer.pack({ ...row, type: undefined, time: undefined }));
    }

    const endedAt = calls.reduce((last, call) => Math.max(last, call.endedAt), startedAt + wallMs);
    for (const at of [startedAt, endedAt]) this.#steps.cover(at);
    const saved: PackedSaved = {
      version: VERSION,
      startedAt,
      endedAt,
      wallMs,
      parts: partsOf(time, wallMs),
      proxyDelay: describeProxyDelay(summary),
      estimated: time.estimated,
      cpuKnown: time.cpuKnown,
      shares: sharesOf(summary.rows),
      findings: [...unlinked, ...linked.map((finding) => withOnly(finding, rows))],
      total,
      lanes: lanesOf(calls, analysis.other!, { startedAt, endedAt }, rows.size === total.calls),
      stepMs: this.#steps.stepMs,
      points: this.#steps.points,
      groups,
      rows: [...rows].sort(([a], [b]) => a - b).map(([, row]) => row),
      table: packer.table,
    };
    return reportFile(
      saved,
      plainTop(summary, { verdicts, interruptedAt: this.#interruptedAt, isFiltered: this.#isFiltered }),
      plainTunnels(summary),
    );
  }
}

function groupsIn({ rows, models, by }: Summary, key: DimensionKey): NamedFigures[] | undefined {
  const named = models.map(({ model, ...figures }) => ({ name: model, ...figures }));
  const groups = key === "operation" ? rows : key === "model" ? named : by[key];
  if (!groups?.length) return undefined;
  let bytes = 0;
  const fits = ({ name }: NamedFigures): boolean =>
    (bytes += FIGURES_BYTES + Buffer.byteLength(inScript(JSON.stringify(name)))) <= MAX_GROUPS_BYTES;
  return cutAt<NamedFigures>(groups, groups.filter(fits).length).map(compact);
}

/** Without the lists of other names, and with no more digits than were measured. */
function compact(group: NamedFigures): NamedFigures {
  const fields = Object.entries(group).filter(([field]) => field !== "routes" && field !== "aliases");
  const rounded = fields.map(([field, value]) => [field, field.endsWith("Ms") ? toMicrosecond(value) : value]);
  return Object.fromEntries(rounded) as NamedFigures;
}

function sharesOf(rows: CallRow[]): Saved["shares"] {
  const shares = rows.map(({ name, shareMs }) => ({ name, ms: shareMs })).sort((a, b) => b.ms - a.ms);
  const rest = shares.splice(MAX_SHARES);
  if (rest.length > 0) shares.push({ name: `(${rest.length} more)`, ms: rest.reduce((sum, { ms }) => sum + ms, 0) });
  return shares;
}

function withOnly({ text, link }: LinkedFinding, listed: Map<number, unknown>): LinkedFinding {
  return { text, link: link && { ...link, ids: link.ids.filter((id) => listed.has(id)) } };
}

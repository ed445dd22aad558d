// The dashboard of one run as a single file: the page's own code, with the data that it would have fetched.
import { createHash } from "node:crypto";
import path from "node:path";
import { endOf } from "../records/event.js";
import type { RequestRecord } from "../records/event.js";
import type { Heads } from "../records/heads.js";
import { VERSION } from "../version.js";
import { loadAssets } from "./assets.js";
import type { Asset } from "./assets.js";
import { History } from "./history.js";
import { Timeline } from "./timeline.js";
import type { RunSummary, Status } from "./wire.js";

const CHARTED_SECONDS = 6 * 3600;

export class ReportPage {
  readonly #history: History;
  readonly #timeline = new Timeline(CHARTED_SECONDS, () => this.#latestAt);
  #startedAt = Infinity;
  #latestAt = 0;

  constructor(historySize: number) {
    this.#history = new History(historySize);
  }

  /** Takes note of a moment of the run. */
  cover(at: number): void {
    this.#startedAt = Math.min(this.#startedAt, at);
    this.#latestAt = Math.max(this.#latestAt, at);
  }

  add(record: RequestRecord, heads?: Heads): void {
    this.cover(record.startedAt);
    this.cover(endOf(record));
    this.#history.add(record, heads);
    this.#timeline.add(this.#history.newestId, record);
  }

  *render(run: RunSummary): Iterable<string> {
    const [head, tail] = selfContainedPage().split("</head>");
    yield `${head}<script type="application/json" id="saved">`;
    // With no `<`, text from traffic cannot end the element.
    for (const piece of this.#data(run)) yield piece.replaceAll("<", "\\u003c");
    yield `</script></head>${tail}`;
  }

  /** The JSON of a `Saved`. */
  *#data(run: RunSummary): Iterable<string> {
    const [history, timeline] = [this.#history, this.#timeline];
    const status: Status = {
      version: VERSION,
      proxyUrl: "",
      needsToken: false,
      trackingHeader: "",
      startedAt: this.#startedAt,
      // The charts leave out the second that is under way.
      now: Math.max(this.#latestAt, this.#startedAt + run.wallMs) + 1000,
      healthy: true,
      totals: timeline.totals,
      oldestId: history.oldestId,
      oldestSecond: timeline.oldestSecond,
      cursor: history.newestId,
      open: { requests: 0, tunnels: 0, oldest: [] },
    };
    yield `{"run":${JSON.stringify(run)},"status":${JSON.stringify(status)},`;
    yield `"points":${JSON.stringify(timeline.pointsAfter(0))},"rows":[${[...history.rowsAfter(0)].join(",\n")}],"details":[`;
    for (let id = history.oldestId; id <= history.newestId; id++) {
      yield `${id === history.oldestId ? "" : ",\n"}${history.find(id)}`;
    }
    yield "]}";
  }
}

/** Each file becomes a data URL. Those have no folder, so the modules find each other through an import map. */
function selfContainedPage(): string {
  const assets = loadAssets();
  const urls = new Map([...assets].map(([name, asset]) => [name.slice(1), dataUrl(name, asset)]));
  const imports = [...urls].filter(([name]) => name.endsWith(".js") && !name.includes("uPlot"));
  const importMap = JSON.stringify({ imports: Object.fromEntries(imports) });
  const policy =
    `default-src 'none'; script-src data: 'sha256-${createHash("sha256").update(importMap).digest("base64")}'; ` +
    "style-src data:; img-src data:; base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'";
  const additions =
    `<meta http-equiv="Content-Security-Policy" content="${policy}" />\n` +
    `<script type="importmap">${importMap}</script>\n`;
  return assets
    .get("/")!
    .text.replace(/(?<= (?:src|href)=")page\/[^"]+/g, (name) => urls.get(name)!)
    .replace("<title>", () => `${additions}<title>`)
    .replace(/<noscript>.*?<\/noscript>/s, "<noscript>This report needs JavaScript.</noscript>");
}

function dataUrl(name: string, { type, text }: Asset): string {
  const linked = text.replace(/(?<= from ")\.[^"]+\.js(?=")/g, (target) =>
    path.posix.join(name, "..", target).slice(1),
  );
  return `data:${type.replace(" ", "")};base64,${Buffer.from(linked).toString("base64")}`;
}

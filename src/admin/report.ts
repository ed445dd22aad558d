// The dashboard of one run as a single file: the page's own code, with the data that it would have fetched.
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

const POLICY =
  "default-src 'none'; script-src data:; style-src data:; img-src data:; base-uri 'none'; form-action 'none'; " +
  "require-trusted-types-for 'script'";

/** Each file becomes a data URL. */
function selfContainedPage(): string {
  const assets = loadAssets();
  const dataUrl = ({ type, text }: Asset): string =>
    `data:${type.replace(" ", "")};base64,${Buffer.from(text).toString("base64")}`;
  return assets
    .get("/")!
    .text.replace(/(?<= (?:src|href)=")page\/[^"]+/g, (name) => dataUrl(assets.get(`/${name}`)!))
    .replace("<title>", `<meta http-equiv="Content-Security-Policy" content="${POLICY}" />\n<title>`)
    .replace(/<noscript>.*?<\/noscript>/s, "<noscript>This report needs JavaScript.</noscript>");
}

// What only a report has: where the run's wall clock went.
import type { Saved } from "../../shared/wire.js";
import { byId, element, update } from "../dom.js";
import { clock, day, duration, percent, zone } from "../format.js";
import { groupName } from "../labels.js";

export function showRun({ version, startedAt, wallMs, parts, shares, estimated, proxyDelay }: Saved): void {
  const started = `${day(startedAt)} ${clock(startedAt)} ${zone(startedAt)}`;
  document.title = `cloudproxy: run of ${started}`;
  document.body.classList.add("saved");
  update(byId("identity"), `Run of ${started} · v${version}`);
  byId("plain").remove();
  byId("run").hidden = false;
  byId("run").append(byId("findings"));
  byId("tables").after(byId("charts-card"));

  const bar = (name: string, ms: number): HTMLElement =>
    element("i", { class: name, style: `width: ${(100 * ms) / wallMs}%` });
  const legend = parts.map(({ name, title, ms, shown, note }) =>
    element(
      "li",
      { class: name },
      element("b", {}, shown),
      ` ${title}, ${percent(ms, wallMs)}`,
      note && element("span", {}, ` (${note})`),
    ),
  );
  const rows = shares.map(({ name, ms }) =>
    element(
      "div",
      {},
      element("dt", { class: "elided", title: name }, ...groupName("operation", name)),
      element("dd", { class: "split" }, bar("in-calls", ms)),
      element("dd", {}, percent(ms, wallMs)),
    ),
  );
  byId("wall-clock").append(
    element(
      "header",
      {},
      element("h2", {}, "Wall clock"),
      element("span", { class: "note" }, duration(wallMs), estimated && "; the split is estimated"),
    ),
    element("p", { class: "split" }, ...parts.map(({ name, ms }) => bar(name, ms))),
    element("ul", { class: "parts" }, ...legend),
    ...(proxyDelay ? [element("p", { class: "note" }, proxyDelay)] : []),
    element("dl", {}, ...rows),
  );
}

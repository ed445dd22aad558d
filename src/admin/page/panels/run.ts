// What only a saved report has: where the run's wall clock went, and what to change.
import type { Saved } from "../../wire.js";
import { byId, element, update } from "../dom.js";
import { clock, day, duration, percent } from "../format.js";

export function showRun({ run, status }: Saved): void {
  const { wallMs, exitCode, parts, shares, findings, budgets } = run;
  const started = `${day(status.startedAt)} ${clock(status.startedAt)}`;
  document.title = `cloudproxy: run of ${started}`;
  document.body.classList.add("saved");
  document.querySelector<HTMLAnchorElement>("h1 a")!.href = location.pathname;
  update(byId("identity"), `Run of ${started} · v${status.version}`);

  const width = (ms: number): string => `width: ${(100 * ms) / wallMs}%`;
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
      element("dt", { title: name }, name),
      element("dd", { class: "split" }, element("i", { class: "in-calls", style: width(ms) })),
      element("dd", {}, percent(ms, wallMs)),
    ),
  );
  const sentences = [
    ...budgets.map(({ met, text }) => element("li", { class: met ? "good" : "bad" }, text)),
    ...findings.map((text) => element("li", {}, text)),
  ];
  const card = (id: string, title: string, note: string, ...content: HTMLElement[]): HTMLElement =>
    element(
      "section",
      { id, class: "card" },
      element("header", {}, element("h2", {}, title), element("span", { class: "note" }, note)),
      ...content,
    );
  byId("notices").after(
    element(
      "div",
      { id: "run" },
      card(
        "wall-clock",
        "Wall clock",
        `${duration(wallMs)}; the command's exit code was ${exitCode}${run.estimated ? "; the split is estimated" : ""}`,
        element(
          "p",
          { class: "split" },
          ...parts.map(({ name, ms }) => element("i", { class: name, style: width(ms) })),
        ),
        element("ul", { class: "parts" }, ...legend),
        element("dl", {}, ...rows),
      ),
      card("findings", "Findings", sentences.length === 0 ? "none" : "", element("ul", {}, ...sentences)),
    ),
  );
}

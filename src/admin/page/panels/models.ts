// The table of tokens by model. It shows only where there are model calls.
import { byId, element, update } from "../dom.js";
import { count, counted, dollars, duration, NOTHING } from "../format.js";
import { groupLink } from "../labels.js";
import type { Group, Selection } from "../selection.js";
import { addClientErrors, cell, heading, Table } from "../table.js";

type Figure = Exclude<keyof Group, "names" | "pricesFrom" | "rateLimit">;

const COLUMNS: [name: string, title: string, figure: Figure, format: (value: number) => string][] = [
  ["calls", "Calls", "calls", count],
  ["errors", "Errors", "errors", count],
  ["throttles", "Throttles", "throttles", count],
  ["input", "Tokens in", "inputTokens", count],
  ["cached", "Cached", "cachedTokens", count],
  ["written", "Cache writes", "cacheWriteTokens", count],
  ["output", "Tokens out", "outputTokens", count],
  ["reasoning", "Reasoning", "reasoningTokens", count],
  ["cost", "Cost", "costUsd", dollars],
  ["first", "First token", "firstTokenP50Ms", duration],
  ["total", "Total time", "totalMs", duration],
];

const table = new Table<Group>(byId("models"), (group) => group.names[0]);

function notesOn(groups: Group[]): string[] {
  const sum = (figure: Figure): number => groups.reduce((total, group) => total + (group[figure] ?? 0), 0);
  const prices = [...new Set(groups.flatMap((group) => group.pricesFrom ?? []))];
  const [unknown, unpriced] = [sum("withoutUsage"), sum("unpriced")];
  const at = prices.map((from) => (from === "own" ? "your own prices" : `list prices of ${from}`)).join(" and ");
  return [
    counted(groups.length, "model"),
    at !== "" && `${unknown + unpriced > 0 ? "at least " : ""}${dollars(sum("costUsd"))} at ${at}`,
    unpriced > 0 && `no price for ${counted(unpriced, "call")}`,
    unknown > 0 && `the tokens of ${counted(unknown, "call")} are unknown`,
  ].filter((note) => typeof note === "string");
}

export function showModels(selection: Selection): void {
  const { rows, view, filters } = selection;
  const calls = rows.filter((row) => row.modelApi !== undefined);
  const groups = selection.groups(["model"], calls).sort((a, b) => b.totalMs - a.totalMs);
  byId("models-card").hidden = groups.length === 0;
  update(byId("model-count"), notesOn(groups).join("; "));
  table.show({
    items: groups,
    signature: filters,
    header: () => [heading("name", "Model"), ...COLUMNS.map(([name, title]) => heading(`number ${name}`, title))],
    row: (group) => {
      const figures = COLUMNS.map(([name, , figure, format]) => {
        const value = group[figure] ?? null;
        const made = cell(`number ${name}${value ? "" : " zero"}`, value === null ? NOTHING : format(value));
        return name === "errors" ? addClientErrors(made, group.clientErrors) : made;
      });
      const name = cell("name", groupLink(view, "model", group.names[0]!));
      return element("div", { role: "row", class: "row" }, name, ...figures);
    },
  });
}

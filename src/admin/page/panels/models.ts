// The table of tokens by model. It shows only where there are model calls.
import type { Row } from "../../wire.js";
import { byId, element, update } from "../dom.js";
import { modelsOf } from "../figures.js";
import type { ModelGroup } from "../figures.js";
import { count, counted, dollars, duration, NOTHING } from "../format.js";
import { addClientErrors, cell, heading, Table } from "../table.js";
import { linkTo } from "../view.js";
import type { View } from "../view.js";

type Figure = Exclude<keyof ModelGroup, "model" | "pricesFrom">;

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

const table = new Table<ModelGroup>(byId("models"), (group) => group.model);

function notesOn(groups: ModelGroup[]): string[] {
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

export function showModels(rows: Row[], view: View, selection: string): void {
  const groups = modelsOf(rows);
  byId("models-card").hidden = groups.length === 0;
  update(byId("model-count"), notesOn(groups).join("; "));
  table.show({
    items: groups,
    signature: selection,
    header: () => [heading("name", "Model"), ...COLUMNS.map(([name, title]) => heading(`number ${name}`, title))],
    row: (group) => {
      const { model } = group;
      const href = linkTo({ ...view, model, order: undefined, request: undefined });
      const figures = COLUMNS.map(([name, , figure, format]) => {
        const value = group[figure] ?? null;
        const made = cell(`number ${name}${value ? "" : " zero"}`, value === null ? NOTHING : format(value));
        return name === "errors" ? addClientErrors(made, group.clientErrors) : made;
      });
      const name = cell("name", element("a", { href, title: model }, model));
      return element("div", { role: "row", class: "row" }, name, ...figures);
    },
  });
}

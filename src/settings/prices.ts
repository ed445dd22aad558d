// Reads the file of `-prices`.
import { readUserText } from "../files/read.js";
import type { OwnPrice } from "../model-use.js";
import { printable } from "../text/printable.js";

const KINDS = ["input", "output", "cacheRead", "cacheWrite"];
const EXAMPLE = '{"my-model": {"input": 3, "output": 15, "cacheRead": 0.3, "cacheWrite": 3.75}}';

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const spelling = (kind: string): string => kind.toLowerCase().replace(/[-_]|mtok$/g, "");

function parseOne(name: string, entry: unknown): OwnPrice {
  const fault = (text: string): Error => new Error(printable(`"${name}" ${text}`, 400));
  if (!/^[^*]+\*?$|^\*$/.test(name)) throw fault("is no model's name; only its last character may be *");
  if (!isObject(entry)) throw fault(`needs an object of prices, as in ${EXAMPLE}`);
  const prices: Record<string, number> = {};
  for (const [key, value] of Object.entries(entry)) {
    const kind = KINDS.find((each) => spelling(each) === spelling(key));
    if (kind === undefined) throw fault(`has the unknown price "${key}"; use ${KINDS.join(", ")}`);
    if (typeof value !== "number" || !Number.isFinite(value) || value < 0) {
      throw fault(
        `has ${JSON.stringify(value)} for "${key}"; give US dollars per million tokens, as a number from 0 up`,
      );
    }
    prices[kind] = value;
  }
  const { input, output, cacheRead, cacheWrite } = prices;
  if (input === undefined) throw fault('has no "input" price; add one, which may be 0');
  return { name: name.toLowerCase(), input, output, cacheRead: cacheRead ?? input, cacheWrite: cacheWrite ?? input };
}

/** The longest name first. */
export function readPrices(file: string): OwnPrice[] {
  const text = readUserText(file, "prices file");
  let table: unknown;
  try {
    table = JSON.parse(text);
  } catch {
    throw new Error(`the file is not JSON; write it as ${EXAMPLE}`);
  }
  if (!isObject(table)) throw new Error(`the file must hold an object of models, as in ${EXAMPLE}`);
  const prices = Object.entries(table).map(([name, entry]) => parseOne(name.trim(), entry));
  return prices.sort((a, b) => b.name.length - a.name.length);
}

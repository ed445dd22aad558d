// The user's own prices, from `-prices=FILE`. They come before the list's.
import { type Cost, type ModelShare, type ModelUse, sumOfCosts } from "../../../model-use.js";
import { printable } from "../../../text/printable.js";
import { messageOf, UserError } from "../../../user-error.js";

/** US dollars for a million tokens. */
export interface OwnPrice {
  /** In lower case. It may end in `*`. */
  name: string;
  input: number;
  output: number | undefined;
  cacheRead: number;
  cacheWrite: number;
}

const KINDS = ["input", "output", "cacheRead", "cacheWrite"];
const EXAMPLE = '{"my-model": {"input": 3, "output": 15, "cacheRead": 0.3, "cacheWrite": 3.75}}';
const DATE = /[-@]20\d\d-?\d\d-?\d\d$/;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const spelling = (kind: string): string => kind.toLowerCase().replace(/[-_]|mtok$/g, "");

function parseOne(name: string, entry: unknown): OwnPrice {
  const fault = (text: string): Error => new Error(`"${name}" ${text}`);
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

export function parsePrices(text: string, file: string): OwnPrice[] {
  try {
    const table: unknown = JSON.parse(text);
    if (!isObject(table)) throw new Error(`it must be an object of models, as in ${EXAMPLE}`);
    const prices = Object.entries(table).map(([name, entry]) => parseOne(name.trim(), entry));
    return prices.sort((a, b) => b.name.length - a.name.length);
  } catch (error) {
    const cause = error instanceof SyntaxError ? `it is not JSON; write it as ${EXAMPLE}` : messageOf(error);
    throw new UserError(`cannot use the prices file ${file}: ${printable(cause, 400)}`);
  }
}

/** A whole name comes first, then the name without its date, then the name asked for, then the longest with a `*`. */
function find(prices: OwnPrice[], model: string | undefined, asked?: string): OwnPrice | undefined {
  const names = [model, model?.replace(DATE, ""), asked].flatMap((name) => name?.toLowerCase() ?? []);
  const whole = names.map((each) => prices.find(({ name }) => name === each)).find((price) => price !== undefined);
  return whole ?? prices.find(({ name }) => name.endsWith("*") && names.some((n) => n.startsWith(name.slice(0, -1))));
}

function costOf(share: ModelShare, price: OwnPrice): number | undefined {
  const { inputTokens, cachedTokens = 0, cacheWriteTokens = 0, outputTokens = 0 } = share;
  if (inputTokens === undefined || (outputTokens > 0 && price.output === undefined)) return undefined;
  const plain = Math.max(0, inputTokens - cachedTokens - cacheWriteTokens) * price.input;
  const cache = cachedTokens * price.cacheRead + cacheWriteTokens * price.cacheWrite;
  return (plain + cache + outputTokens * (price.output ?? 0)) / 1e6;
}

/** The call's cost at these prices. Undefined if they name none of its models, so that the cost it has stands. */
export function ownCost(
  prices: OwnPrice[],
  call: ModelShare & Pick<ModelUse, "requestedModel" | "byModel">,
): Cost | undefined {
  const own = find(prices, call.model, call.requestedModel);
  const parts = (call.byModel ?? [call]).map((share) => ({
    share,
    price: share.model === call.model ? own : find(prices, share.model),
  }));
  if (parts.every(({ price }) => price === undefined)) return undefined;
  const costs = parts.map(({ share, price }) => (price && !share.free ? costOf(share, price) : share.costUsd));
  const costUsd = sumOfCosts(costs);
  return {
    costUsd,
    pricesFrom: costUsd === undefined ? undefined : "own",
    ...(own && { inputPrice: own.input, cacheReadPrice: own.cacheRead, cacheWritePrice: own.cacheWrite }),
  };
}

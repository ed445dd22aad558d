// What a call costs at the user's own prices, which come before the list's.
import { type Cost, type ModelShare, type ModelUse, type OwnPrice, sumOfCosts } from "../../../model-use.js";
import type { Event } from "../../../records/event.js";

const DATE = /[-@]20\d\d-?\d\d-?\d\d$/;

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

/** For a recording. It does not have each model's part of a call that several worked on, so that keeps its cost. */
export function repriced(event: Event, prices: OwnPrice[] | undefined): Event {
  if (!prices || event.type !== "request" || event.modelApi === undefined || event.severalModels) return event;
  const { byModel: _none, ...cost } = ownCost(prices, event) ?? {};
  return { ...event, ...cost };
}

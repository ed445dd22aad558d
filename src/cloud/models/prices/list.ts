// What a call costs at list prices. This file and the list are loaded when the first model call has ended.
import type { ModelPrice, PriceCalculation, PriceOptions } from "@pydantic/genai-prices";
import { addTokens, type Cost, type InputPrices, type ModelShare, sumOfCosts } from "../../../model-use.js";
import type { Step } from "../usage.js";
import { calcPrice, findProvider } from "./library.js";

/** The package does not say how old its prices are. This is the day on which the pinned version was published. */
export const PRICE_LIST = { version: "0.1.13", date: "2026-10-15" };

/** The clouds, which have their own prices for other makers' models. */
const SELLERS: Record<string, string> = {
  "aws.bedrock": "aws",
  "azure.ai.openai": "azure",
  "gcp.gemini": "google",
  "gcp.vertex_ai": "google",
};
/** Behind a gateway, these makers' models are still theirs to sell. A model with open weights may run anywhere, for free. */
const MAKERS = ["openai", "anthropic", "google", "x-ai"];
const OPEN_WEIGHTS = /gpt-oss|gemma/i;
const TIERS_WITH_PRICES = new Set(["flex", "priority", "fast"]);
const MAX_SHARES = 8;

export interface PriceQuery {
  /** Without the query. */
  url: string;
  /** As `ModelUse.provider`. */
  api: string;
  model: string | undefined;
  tier: string | undefined;
}

/** Each seller to ask, and the name to ask for. */
function offers({ url, api }: PriceQuery, model: string): [seller: string, name: string][] {
  const bare = model.slice(model.lastIndexOf("/") + 1);
  const seller = findProvider({ providerApiUrl: url })?.id ?? SELLERS[api];
  if (seller !== undefined) return [...new Set([model, bare])].map((name) => [seller, name]);
  return api === "ollama" || OPEN_WEIGHTS.test(model) ? [] : MAKERS.map((maker) => [maker, bare]);
}

function priceOf(sale: PriceQuery, { model = sale.model, tokens, extras }: Step): PriceCalculation | undefined {
  if (model === undefined || tokens.inputTokens === undefined) return undefined;
  const usage = {
    input_tokens: tokens.inputTokens,
    cache_read_tokens: tokens.cachedTokens ?? 0,
    cache_write_tokens: tokens.cacheWriteTokens ?? 0,
    output_tokens: tokens.outputTokens ?? 0,
    cache_audio_read_tokens: 0,
    cache_image_read_tokens: 0,
    ...extras,
  };
  const tier = sale.tier !== undefined && TIERS_WITH_PRICES.has(sale.tier) ? sale.tier : undefined;
  const options: PriceOptions = tier === undefined ? {} : { priceContext: { service_tier: tier } };
  for (const [providerId, name] of offers(sale, model)) {
    const price = calcPrice(usage, name, { ...options, providerId });
    if (price === null) continue;
    // The package gives zero for a model that it lists without a price, and the usual price for a tier that it lacks.
    if (price.model_price.input_mtok === undefined && !model.endsWith(":free")) return undefined;
    return tier === undefined || price.model.price_variants?.some(({ when }) => when.service_tier === tier)
      ? price
      : undefined;
  }
  return undefined;
}

function inputPricesOf(prices: ModelPrice, { tokens: { inputTokens = 0 }, extras }: Step): InputPrices {
  const rate = (price: ModelPrice[string]): number | undefined =>
    typeof price === "object" ? (price.tiers.findLast(({ start }) => inputTokens > start)?.price ?? price.base) : price;
  const inputPrice = rate(prices.input_mtok) ?? 0;
  const forAnHour = extras.cache_write_1h_tokens ? prices.cache_write_1h_mtok : undefined;
  const cacheWritePrice = rate(forAnHour ?? prices.cache_write_mtok) ?? inputPrice;
  return { inputPrice, cacheReadPrice: rate(prices.cache_read_mtok) ?? inputPrice, cacheWritePrice };
}

/** Each step is priced by itself, since a price can depend on the length of the prompt. */
export function listCost(sale: PriceQuery, steps: Step[]): Cost {
  const shares = new Map<string | undefined, ModelShare>();
  let inputPrices: InputPrices | undefined;
  for (const step of steps) {
    let price: PriceCalculation | undefined;
    try {
      price = priceOf(sale, step);
    } catch {
      // The package refuses counts that contradict each other.
    }
    const model = step.model ?? sale.model;
    const share = shares.get(model) ?? { model, costUsd: 0, free: true };
    shares.set(model, addTokens(share, step.tokens));
    if (step.free) continue;
    share.free = false;
    share.costUsd = sumOfCosts([share.costUsd, price?.total_price]);
    if (price !== undefined && model === sale.model) inputPrices = inputPricesOf(price.model_price, step);
  }
  const costUsd = sumOfCosts([...shares.values()].map((share) => share.costUsd));
  const byModel = shares.size > 1 && shares.size <= MAX_SHARES ? [...shares.values()] : undefined;
  return costUsd === undefined ? { byModel } : { costUsd, pricesFrom: PRICE_LIST.date, ...inputPrices, byModel };
}

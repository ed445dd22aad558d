// All that we use of the price list's package. The build bundles this file, so that users need not install it. The
// package fetches prices only if `updatePrices` is called, which is why that is not here.
export { calcPrice, findProvider } from "@pydantic/genai-prices";

// Watches for connections that go around the proxy. A command that ends at once pays for none of it.
import { poll } from "./poll.js";
import type { SamplerOptions } from "./sampler.js";

const SAMPLE_MS = 50;

/** Returns a function that stops the watch. It sees nothing where there is no /proc. */
export function watchSockets(options: SamplerOptions): () => void {
  if (process.platform !== "linux") return () => {};
  let stopPolling: (() => void) | undefined;
  let stopped = false;
  const loading = setTimeout(async () => {
    // Out of descriptors, the run is worth more than the watch.
    const loaded = await import("./sampler.js").catch(() => undefined);
    if (loaded === undefined || stopped) return;
    const sampler = new loaded.Sampler(options);
    stopPolling = poll(() => sampler.sample(), SAMPLE_MS);
  }, SAMPLE_MS).unref();
  return () => {
    stopped = true;
    clearTimeout(loading);
    stopPolling?.();
  };
}

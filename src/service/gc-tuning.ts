import v8 from "node:v8";

/**
 * Keeps V8's young generation at its present size. Next to nothing of a request survives, so collecting often costs
 * little, and it frees each read's buffer while its memory is still mapped and in the cache. Large bodies take a quarter
 * less CPU, and the process tens of megabytes less. The library leaves its host alone.
 *
 * Call it after start-up's imports: once a flag has changed, V8 refuses the saved bytecode of Node's own modules.
 */
export function keepYoungGenerationSmall(): void {
  v8.setFlagsFromString("--semi-space-growth-factor=1");
}

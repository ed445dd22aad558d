import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";

/** Polls for a state that has no event of its own, such as another process's output. Resolves to the truthy value. */
export async function until(probe, what, timeoutMs = 20_000) {
  for (const end = Date.now() + timeoutMs; Date.now() < end; await sleep(10)) {
    const found = await probe();
    if (found) return found;
    // Node runs timers for as long as one is due, so several slow probes would keep it from reading what they wait for.
    await nextTurn();
  }
  throw new Error(`timed out waiting for ${typeof what === "function" ? what() : what}`);
}

// Reminds the operator of the expiry of the CA and the policy that are in force.
import { warnIfExpired } from "../access/rules.js";
import type { Authority } from "../ca/authority.js";
import { chainOf, expiryWarnings } from "../ca/chain.js";
import { logger } from "../log/logger.js";
import type { Reloadable } from "./engine.js";

const log = logger("ca");

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

/** Returns a function that ends the watch. */
export function watchExpiry(inForce: () => Reloadable): () => void {
  const timers = [
    setInterval(() => warnIfExpired(inForce().access), MINUTE_MS).unref(),
    setInterval(() => warnIfExpiring(inForce().authority), HOUR_MS).unref(),
  ];
  return () => timers.forEach(clearInterval);
}

function warnIfExpiring(authority: Authority): void {
  const [line] = expiryWarnings(chainOf(authority), authority.certFile);
  if (line) log.every(12 * HOUR_MS, "expiry")?.warning(line);
}

import net from "node:net";
import type { Endpoint } from "../../net/host-port.js";
import type { Connection } from "../connection.js";
import { connectFailure, FailureError } from "../failure.js";

/** RFC 8305 section 5. */
const ATTEMPT_DELAY_MS = 250;
/** Long enough that a slow endpoint is not taken for a dead one. */
const FALLBACK_DELAY_MS = 1000;
export const KEEP_ALIVE_DELAY_MS = 60_000;

/**
 * Connects to the first endpoint that answers. A slow attempt stays in the race when the next one starts; Node's own
 * `autoSelectFamily` drops it, and so fails on links slower than the delay. `fallback` is asked for more endpoints
 * once these have failed or stayed silent.
 */
export async function connectFirst(
  connection: Connection,
  endpoints: Endpoint[],
  peer: string,
  timeoutMs: number,
  fallback?: () => Promise<Endpoint[]>,
): Promise<net.Socket> {
  const own = connection.inside && (await connection.inside.ownServer(endpoints));
  if (own !== undefined && !connection.own(own).destroyed) return own;
  return new Promise((resolve, reject) => {
    const waiting = [...endpoints];
    const attempts = new Set<net.Socket>();
    let failure: FailureError | undefined;
    let stagger: NodeJS.Timeout | undefined;
    let state: "dialling" | "asking" | "over" = "dialling";

    const finish = (outcome: net.Socket | FailureError): void => {
      state = "over";
      clearTimeout(deadline);
      clearTimeout(stagger);
      for (const attempt of attempts) if (attempt !== outcome) attempt.destroy();
      attempts.clear();
      if (outcome instanceof FailureError) reject(outcome);
      else resolve(outcome);
    };
    const next = (): void => {
      clearTimeout(stagger);
      if (state !== "dialling") return;
      if (waiting.length === 0 && fallback !== undefined) return ask(fallback);
      const endpoint = connection.closed ? undefined : waiting.shift();
      if (endpoint === undefined) {
        if (attempts.size === 0) finish(failure ?? new FailureError("client_closed", "the client left"));
        return;
      }
      const socket = net.connect({
        host: endpoint.address,
        port: endpoint.port,
        allowHalfOpen: true,
        noDelay: true,
        keepAlive: true,
        keepAliveInitialDelay: KEEP_ALIVE_DELAY_MS,
      });
      const lost = (): void => {
        if (!attempts.delete(socket)) return;
        // A refusal says more than the other address family's "no route".
        if (socket.errored && failure?.failure.code !== "origin_refused")
          failure = connectFailure(socket.errored, peer);
        next();
      };
      attempts.add(connection.own(socket));
      socket.once("close", lost).once("connect", () => finish(socket.off("close", lost)));
      if (waiting.length > 0) stagger = setTimeout(next, ATTEMPT_DELAY_MS);
      else if (fallback !== undefined) stagger = setTimeout(next, FALLBACK_DELAY_MS);
    };
    const ask = (more: () => Promise<Endpoint[]>): void => {
      state = "asking";
      fallback = undefined;
      more().then((found) => {
        if (state === "over") return;
        state = "dialling";
        waiting.push(...found);
        next();
      }, reject);
    };
    const deadline = setTimeout(() => {
      finish(new FailureError("origin_connect_timeout", `${peer} accepted no connection within -connect_timeout`));
    }, timeoutMs);
    next();
  });
}

// The library: runs a proxy in this process, and hands out a record of each request. See docs/reference/library.md.
import { createAuthority } from "./ca/create.js";
import { openAuthority } from "./ca/store/open.js";
import { startService } from "./service/service.js";
import { logger } from "./log/logger.js";
import type { DetailedRecord, Event } from "./records/event.js";
import { withHeaders } from "./records/heads.js";
import type { Heads } from "./records/heads.js";
import { settingsFromOptions } from "./settings/settings.js";
import { messageOf, UserError } from "./user-error.js";

const log = logger("library");

/** One request and its answer, with credentials redacted. */
export type Exchange = DetailedRecord;

/** Each option but the last two is the flag of the same name. */
export interface ProxyOptions {
  address?: string;
  /** A free one unless given. */
  port?: number;
  /** Without these two, a CA is made in memory for this proxy alone. */
  pemfile?: string;
  keyfile?: string;
  upstreamCa?: string;
  trackingHeader?: string;
  graphiteServer?: string;
  /** Any other flags, as on the command line. */
  flags?: string[];
  /** Called as each request ends. It runs in the path of the traffic, so it should be quick. */
  onExchange?: (exchange: Exchange) => void;
}

export interface RunningProxy {
  /** The value for `http_proxy` and `https_proxy`. */
  url: string;
  port: number;
  /** The certificate that clients must trust. */
  caPem: string;
  /** Lets open requests finish, and flushes the metrics. */
  stop(): Promise<void>;
}

export async function startProxy({ flags = [], onExchange, ...named }: ProxyOptions = {}): Promise<RunningProxy> {
  const { settings, given } = settingsFromOptions(named, flags);
  if (settings.workers > 1)
    throw new UserError("the library runs in your process and does not support -workers; use the cloudproxy command");

  const hasCa = given.has("pemfile") || given.has("keyfile");
  const authority = hasCa ? (await openAuthority(settings, given)).authority : createAuthority();
  const report = (error: unknown): void =>
    log.every(10_000, "onExchange")?.error(`onExchange threw: ${messageOf(error)}`);
  const take = (event: Event, heads?: Heads): void => {
    if (event.type !== "request") return;
    try {
      // An async callback fails by rejecting, which would otherwise end the host's process.
      Promise.resolve(onExchange?.(withHeaders(event, heads))).catch(report);
    } catch (error) {
      report(error);
    }
  };
  const service = await startService(settings, { authority, sink: onExchange && { needs: ["heads"], take } });
  return { url: service.url, port: service.port, caPem: authority.trustPem, stop: () => service.stop() };
}

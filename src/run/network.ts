// What becomes of the connections that a command makes around the proxy: they are captured, or else watched for.
import type { Missed } from "../exchange.js";
import { logger } from "../log/logger.js";
import { describeMissed } from "../records/missed.js";
import type { CaptureOptions } from "./capture/capture.js";
import { watchSockets } from "./watch/watch.js";

const log = logger("run");

export interface Network {
  /** The words to put before the command. */
  readonly launcher?: string[];
  readonly variables?: Record<string, string>;
  /** The command has started. */
  follow(pid: number): void;
  /** The command has ended, and the proxy has not yet. */
  finish(): Promise<void>;
  close(): Promise<void>;
}

/** Without `ports`, nothing is captured. */
export async function startNetwork(
  options: Omit<CaptureOptions, "ports"> & { ports: number[] | undefined },
): Promise<Network> {
  const { ports, service, onMissed } = options;
  if (ports !== undefined) return (await import("./capture/capture.js")).Capture.start({ ...options, ports });

  let stop: (() => void) | undefined;
  const onConnection = (host: string, program: string): void => {
    const missed: Missed = { host, reason: "bypassed", program };
    onMissed(missed, 1);
    log.every(3_600_000, `bypassed ${host}`)?.info(`not measuring ${host}: ${describeMissed(missed)}`);
  };
  return {
    follow: (pid) => void (stop = watchSockets({ pid, ignoredPorts: [service.port], onConnection })),
    finish: async () => stop?.(),
    close: async () => stop?.(),
  };
}

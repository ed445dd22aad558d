// What becomes of the connections that a command makes around the proxy: they are captured, or else watched for.
import type { CaptureOptions, Proxy } from "./capture/capture.js";
import { warnOfLeftBehind } from "./process/left-behind.js";
import type { CommandNetwork } from "./watch/watcher.js";

export interface Network {
  /** The words to put before the command. */
  readonly launcher?: string[];
  /** One that is undefined is left out. */
  readonly variables?: NodeJS.ProcessEnv;
  /** The proxy has started. */
  open(proxy: Proxy): Promise<void>;
  /** The command has started. Gives what the watch needs to know. */
  follow(): CommandNetwork;
  /** The command has ended, and the proxy has not yet. `left` are the processes that it is known to have left running. */
  finish(left: number[]): Promise<void>;
}

/** Without `ports`, nothing is captured. */
export async function withNetwork<T>(
  { ports, ...options }: Omit<CaptureOptions, "ports"> & { ports: number[] | undefined },
  use: (network: Network) => Promise<T>,
): Promise<T> {
  if (ports === undefined) return use(watched(options.onMissed));
  const capture = new (await import("./capture/capture.js")).Capture({ ...options, ports });
  try {
    await capture.prepare();
    return await use(capture);
  } finally {
    await capture.close();
  }
}

function watched(onMissed: CaptureOptions["onMissed"]): Network {
  const ignoredPorts: number[] = [];
  return {
    open: async ({ port }) => void ignoredPorts.push(port),
    follow: () => ({
      ignoredPorts,
      reason: "bypassed",
      onBypass: ({ address: _address, pid: _pid, ...missed }) => onMissed({ ...missed, reason: "bypassed" }, 1),
    }),
    finish: async (left) => warnOfLeftBehind(left, "Calls through the proxy"),
  };
}

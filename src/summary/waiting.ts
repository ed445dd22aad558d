// The calls that the command was still waiting for when it was interrupted, or when it ended.
//
// A command's sockets close as it dies, often before its death is known here. So these are told from how and when
// they ended, and not from a look at what is open.
import type { TrafficRecord } from "../records/event.js";
import { toOpenRecord } from "../records/open.js";
import type { OpenPhase, OpenRecord } from "../records/open.js";
import { plural, showBytes, showText, showTime } from "./units.js";

const ABANDONED = /^(?:client_(?:closed|reset|cancelled)|proxy_shutdown)$/;
/** How long a program may take from closing its connections to being gone. */
const EXIT_MS = 500;
/** Only the latest abandoned calls can have been the last. */
const MAX_KEPT = 20_000;
const MAX_REPORTED = 100;
const MAX_SHOWN = 10;

const DOING: Record<OpenPhase, string> = {
  held: "held by -on_full=block",
  dns: "waiting for DNS",
  connect: "waiting for the connection",
  tls: "waiting for the TLS handshake",
  send: "sending the request",
  wait: "waiting for the response",
  receive: "receiving the response",
  relay: "open",
};

export interface Waiting {
  calls: number;
  /** The longest first. */
  longest: OpenRecord[];
}

export class WaitingCalls {
  #abandoned: OpenRecord[] = [];
  #added = 0;
  #latestStart = 0;
  #interruptedAt: number | undefined;
  #found: Waiting = { calls: 0, longest: [] };

  add(work: TrafficRecord, selected: boolean): void {
    if (work.phase === undefined || !ABANDONED.test(work.error ?? "")) {
      this.#latestStart = Math.max(this.#latestStart, work.startedAt);
    } else if (selected) this.#abandoned[this.#added++ % MAX_KEPT] = toOpenRecord(work);
  }

  /** A second Ctrl-C does not hide what the first one cut. */
  interrupted(at: number): void {
    this.#interruptedAt ??= at;
  }

  /** After all of one command's work has been added. */
  ended(at: number): void {
    const interruptedAt = this.#interruptedAt ?? -Infinity;
    const waiting = this.#abandoned.filter(({ startedAt, ageMs }) => {
      const endedAt = startedAt + ageMs;
      if (startedAt <= interruptedAt && endedAt >= interruptedAt - EXIT_MS) return true;
      // A command that went on to another call had given this one up.
      return endedAt >= at || (endedAt >= at - EXIT_MS && endedAt >= this.#latestStart);
    });
    const longest = [...this.#found.longest, ...waiting].sort((a, b) => b.ageMs - a.ageMs).slice(0, MAX_REPORTED);
    this.#found = { calls: this.#found.calls + waiting.length, longest };
    [this.#abandoned, this.#added, this.#latestStart, this.#interruptedAt] = [[], 0, 0, undefined];
  }

  report(): Waiting {
    return this.#found;
  }
}

/** Such as `4.20s: s3 GetObject at s3.amazonaws.com, waiting for the response`. */
export function describeOpen({ ageMs, name, host, phase, sentBytes, receivedBytes }: OpenRecord): string {
  const bytes = phase === "send" ? sentBytes : phase === "receive" ? receivedBytes : undefined;
  const progress = bytes === undefined ? "" : ` (${showBytes(bytes)} so far)`;
  return `${showTime(ageMs)}: ${showText(name)} at ${showText(host)}, ${DOING[phase]}${progress}`;
}

/** A finding for each of the longest. */
export function waitingFindings({ calls, longest }: Waiting): string[] {
  const found = longest.slice(0, MAX_SHOWN).map((call) => `Still waiting at the end, after ${describeOpen(call)}.`);
  return calls > MAX_SHOWN ? [...found, `Still waiting at the end: ${plural(calls - MAX_SHOWN, "more call")}.`] : found;
}

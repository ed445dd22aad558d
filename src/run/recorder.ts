// The events of one run: those of its proxy, and those that only `run` knows.
import type { Missed } from "../codes.js";
import { now, wallClock } from "../proxy/clock.js";
import { FORMAT, toMicrosecond } from "../records/event.js";
import type { Event, StartEvent } from "../records/event.js";
import { finishMissed } from "../records/finish.js";
import type { Heads } from "../records/heads.js";
import { VERSION } from "../version.js";
import type { Ending } from "./child.js";
import { meterLoop } from "./loop-meter.js";

const MOMENTS = ["at", "startedAt", "endedAt", "previousAttemptEndedAt"];

export class Recorder {
  calls = 0;
  readonly #anchorMs = wallClock(0);
  #wallMs = 0;

  constructor(private readonly take: (event: Event, heads?: Heads) => void) {}

  add(event: Event, heads?: Heads): void {
    if (event.type === "request") this.calls++;
    // If the system's clock is set or the machine sleeps, the run's own time still goes on evenly.
    const stepMs = wallClock(0) - this.#anchorMs;
    const steady = ([field, value]: [string, unknown]): [string, unknown] =>
      MOMENTS.includes(field) && typeof value === "number" ? [field, toMicrosecond(value - stepMs)] : [field, value];
    this.take(stepMs === 0 ? event : (Object.fromEntries(Object.entries(event).map(steady)) as Event), heads);
  }

  missed(missed: Missed, connections: number): void {
    this.add(finishMissed(missed, connections, wallClock(now())));
  }

  interrupted(): void {
    this.add({ type: "interrupt", at: toMicrosecond(wallClock(now())) });
  }

  /** What happens after the command's end is in no part of its time. */
  async time(settings: Pick<StartEvent, "captured" | "exclusions">, command: () => Promise<Ending>): Promise<Ending> {
    const startedMs = now();
    this.add({
      type: "recording",
      format: FORMAT,
      version: VERSION,
      at: toMicrosecond(wallClock(startedMs)),
      ...settings,
    });
    const ending = await command().finally(meterLoop((event) => this.add(event)));
    this.#wallMs = toMicrosecond(now() - startedMs);
    return ending;
  }

  /** To be called last, when the proxy has stopped. */
  end(ending: Ending): void {
    const signal = ending.kind === "killed" ? ending.signal : undefined;
    this.add({ type: "end", wallMs: this.#wallMs, exitCode: ending.exitCode, signal });
  }
}

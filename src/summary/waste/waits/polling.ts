// What the command waited for by asking again and again, and how late its last polls can have been.
import type { Call } from "../../calls/table.js";
import { type Poll, pausesOf } from "../../time/polls.js";
import { shareOut } from "../../time/wall-clock.js";
import { plural, showText, showTime } from "../../units.js";
import { isTool } from "../clients.js";
import { sumOf } from "../grouping.js";
import { MIN_SAVING, type Rule } from "../rule.js";

/** A wait of this share of the run is told even if polling more often would not shorten it. */
const LONG_WAIT = 0.25;

const lengthOf = ({ calls }: Poll): number => calls.at(-1)!.endedAt - calls[0]!.startedAt;
const lastPauseOf = ({ calls }: Poll): number => calls.at(-1)!.startedAt - calls.at(-2)!.endedAt;

/** An object or a table says more than its URL. Of anything else, such as a pod or a job, the path has the name. */
function subjectOf(call: Call): string {
  const { resource, provider, url } = call;
  const row = call.groupIn("operation").name;
  const path = url?.replace(/^\w+:\/\/[^/]*|\?.*/g, "") ?? "";
  if (resource !== undefined && provider !== "kubernetes" && provider !== "github") return `${resource} (${row})`;
  if (call.operation === undefined) return `${call.host}${path}`;
  return path.length > 1 ? `${path} (${row})` : row;
}

export const polling: Rule = function* ({ unexplained, other, wallMs }) {
  if (other.polls.length === 0) return;
  const polled = new Set(other.polls.flatMap((poll) => poll.calls));
  const calls = unexplained.filter((call) => polled.has(call) && !call.longPoll);
  const own = new Set(calls);
  const polls = other.polls.filter((poll) => own.has(poll.calls.at(-1)!));
  if (polls.length === 0) return;

  // Waits that run side by side share the time in which the command did nothing else.
  let index = 0;
  const pauses = polls.map((poll) =>
    pausesOf(poll.calls).map(([startedAt, endedAt]) => ({ index: index++, startedAt, endedAt })),
  );
  const { shares, callsMs: pausedMs } = shareOut(
    other.stretches.pollMs,
    pauses.flat().sort((a, b) => a.startedAt - b.startedAt),
  );
  // What was waited for came at some moment of the last pause: in its middle, on average.
  const savingMs = sumOf(pauses, (each) => shares[each.at(-1)!.index]!) / 2;

  const longest = polls.reduce((most, poll) => (lengthOf(poll) > lengthOf(most) ? poll : most));
  const lateMs = polls.reduce((most, poll) => Math.max(most, lastPauseOf(poll)), 0);
  const last = longest.calls.at(-1)!;
  const isScript = last.pid !== longest.calls[0]!.pid;
  const subject = `${showTime(lengthOf(longest))} for ${showText(subjectOf(last))}`;
  const isSmall = savingMs < MIN_SAVING * wallMs;
  yield {
    calls,
    savingMs,
    matters: pausedMs >= LONG_WAIT * wallMs,
    alwaysExplains: true,
    evidence: () =>
      polls.length === 1
        ? `The command waited ${subject}, in ${plural(calls.length, "poll")}; the last can have been ${showTime(lateMs)} late`
        : `The command paused for ${showTime(pausedMs)} between ${calls.length} polls of ${polls.length} waits, the longest ` +
          `${subject}; each last poll can have been up to ${showTime(lateMs)} late`,
    change: isSmall
      ? "The time is in the wait itself, so make that quicker, or do other work meanwhile."
      : isTool(last) && !isScript
        ? "The tool sets the interval: shorten it if there is a setting, or skip a wait that nothing needs."
        : "Poll more often, or ask to be notified.",
    notInClient: isSmall || isScript,
    gain: isSmall ? "Polling more often would save little." : undefined,
  };
};

// A process that outlives the command still has its variables, or its network, which now lead nowhere.
import { logger } from "../../log/logger.js";
import { printable } from "../../text/printable.js";
import { statIfRunning } from "../watch/proc.js";

const log = logger("run");

const MAX_NAMED = 5;
const MAX_NAME_LENGTH = 64;

/** `lost` begins a sentence. A command line would tell more than a name, but may hold a password. */
export function warnOfLeftBehind(pids: number[], lost: string): void {
  const names = pids.flatMap((pid) => {
    const name = statIfRunning(pid)?.name;
    return name === undefined ? [] : `${printable(name, MAX_NAME_LENGTH)} (pid ${pid})`;
  });
  if (names.length === 0) return;
  const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
  const them = names.length === 1 ? "it" : "them";
  log.warning(
    `the command left ${names.slice(0, MAX_NAMED).join(", ")}${more} running. ${lost} fail for ${them} from now on. ` +
      `If that matters, have the command wait for ${them}, or restart ${them} outside cloudproxy run`,
  );
}

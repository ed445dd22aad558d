// Shows how a command's calls are going, on the terminal that it runs in.
//
// Once the command has written anything, nothing is known of the cursor or of who owns the screen. A line that is held
// at the bottom would shift a pager's text and clobber a saved cursor. So the screen is used only until then, and the
// window's title, which no output can collide with, all the time.
import fs from "node:fs";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { OpenList } from "../../records/open.js";
import { plural } from "../../summary/units.js";
import { describeOpen } from "../../summary/waiting.js";
import { clip } from "../../text/printable.js";
import { Terminal } from "./terminal.js";

const REDRAW_MS = 900;
/** A write may end inside a character or an escape sequence, but then the next one follows at once. */
const QUIET_MS = 100;
const RATE_SAMPLES = 5;
const MAX_TITLE_LENGTH = 200;

const SAVE_TITLE = "\x1b[22;2t";
const RESTORE_TITLE = "\x1b[23;2t";
const title = (text: string): string => `\x1b]2;${text}\x07`;
const overLineAbove = (text: string): string => `\x1b7\x1b[A\r${text}\x1b[K\x1b8`;
const ERASE_LINE_ABOVE = "\x1b[A\r\x1b[K";

export interface ProgressSource {
  calls(): number;
  open(): Promise<OpenList>;
}

function progressText(calls: number, perSecond: number, { requests, tunnels, oldest }: OpenList): string {
  const rate = `${perSecond.toFixed(perSecond < 10 ? 1 : 0)}/s`;
  const open = requests + tunnels === 0 ? "" : `, ${requests + tunnels} open`;
  return `${plural(calls, "call")}, ${rate}${open}${oldest[0] ? `; oldest ${describeOpen(oldest[0])}` : ""}`;
}

/** To be called before the command starts. Returns the function that takes the progress away. */
export function showProgress(source: ProgressSource): () => Promise<void> {
  const terminal = Terminal.open();
  if (terminal === undefined) return async () => {};
  const progress = new Progress(terminal, source);
  void progress.follow();
  return () => progress.stop();
}

class Progress {
  readonly #terminal: Terminal;
  readonly #source: ProgressSource;
  readonly #samples = [{ at: performance.now(), calls: 0 }];
  /** Another program of a pipeline, such as a pager, may have taken the screen before this one started. */
  readonly #inPipeline = [0, 1].some(isPipe);
  readonly #columns = process.stderr.columns;
  #hasTitle = false;
  #hasLine = false;
  #stopped = false;

  constructor(terminal: Terminal, source: ProgressSource) {
    this.#terminal = terminal;
    this.#source = source;
    terminal.listen();
  }

  async follow(): Promise<void> {
    for (let drawn = true; ;) {
      await sleep(drawn ? REDRAW_MS : QUIET_MS, undefined, { ref: false });
      if (this.#stopped) return;
      this.#terminal.listen();
      await sleep(QUIET_MS, undefined, { ref: false });
      const text: string | undefined = this.#terminal.heard ? undefined : await this.#text();
      await settle();
      if (this.#stopped) return;
      drawn = !this.#terminal.heard;
      if (drawn && text !== undefined) this.#draw(text);
    }
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await settle();
    const erase = this.#hasLine && this.#ownsScreen() ? ERASE_LINE_ABOVE : "";
    // A terminal that cannot restore a title is left with none, and not with ours.
    if (this.#hasTitle) this.#terminal.write(erase + title("") + RESTORE_TITLE);
    this.#terminal.close();
  }

  /** Undefined until the command has made a call. */
  async #text(): Promise<string | undefined> {
    const open = await this.#source.open();
    const now = { at: performance.now(), calls: this.#source.calls() };
    const since = this.#samples.push(now) > RATE_SAMPLES ? this.#samples.shift()! : this.#samples[0]!;
    if (now.calls + open.requests + open.tunnels === 0 && !this.#hasTitle) return undefined;
    return progressText(now.calls, (1000 * (now.calls - since.calls)) / (now.at - since.at), open);
  }

  #draw(text: string): void {
    const onScreen = this.#ownsScreen();
    let output = (this.#hasTitle ? "" : SAVE_TITLE) + title(clip(text, MAX_TITLE_LENGTH));
    if (onScreen) {
      const line = clip(`cloudproxy: ${text}`, this.#columns - 1);
      // The cursor rests below the line, where the command's output can begin. A row of spaces wraps only if a script
      // has left text on the current line.
      output += this.#hasLine ? overLineAbove(line) : `${" ".repeat(this.#columns)}\r${line}\r\n`;
    }
    if (!this.#terminal.write(output)) return;
    this.#hasTitle = true;
    this.#hasLine ||= onScreen;
  }

  #ownsScreen(): boolean {
    const { audible, used } = this.#terminal;
    // A resize may have wrapped the line.
    return audible && !used && !this.#inPipeline && this.#columns > 20 && process.stderr.columns === this.#columns;
  }
}

/** Lets the event loop poll, so that every write so far has been heard. */
async function settle(): Promise<void> {
  await nextTurn();
  await nextTurn();
}

function isPipe(fd: number): boolean {
  const stats = fs.fstatSync(fd);
  return stats.isFIFO() || stats.isSocket();
}

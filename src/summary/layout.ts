// Tables and sentences that fit a terminal.
import { showText } from "./units.js";

const MAX_NAME_WIDTH = 100;

/** Names go left and numbers right. A name with no room beside its numbers gets a line of its own. */
export function table(lines: string[][], width: number): string[] {
  const names = lines.map(([name]) => shorten(showText(name!), Math.min(width, MAX_NAME_WIDTH)));
  const widths = lines[0]!.slice(1).map((_, column) => Math.max(...lines.map((cells) => cells[column + 1]!.length)));
  const numbers = (gap: number): string[] =>
    lines.map((cells) => widths.map((each, column) => cells[column + 1]!.padStart(each + gap)).join(""));

  const longest = Math.max(...names.map((name) => name.length));
  const figures = numbers(longest + numbers(2)[0]!.length <= width ? 2 : 1);
  const room = Math.max(0, Math.min(longest, width - figures[0]!.length));
  return names.flatMap((name, line) =>
    name.length <= room ? [name.padEnd(room) + figures[line]] : [name, " ".repeat(room) + figures[line]],
  );
}

/** Both ends of a name say more than its middle. */
function shorten(name: string, width: number): string {
  if (name.length <= width) return name;
  const half = Math.max(1, Math.floor((width - 3) / 2));
  return `${name.slice(0, half)}...${name.slice(-half)}`;
}

export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ").map((each) => shorten(each, width - 2))) {
    const last = lines.at(-1);
    if (last === undefined) lines.push(word);
    else if (last.length + 1 + word.length <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(`  ${word}`);
  }
  return lines;
}

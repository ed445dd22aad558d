// Reads the tables in tables/, most of which scripts/tables writes.
//
// A file has a section, headed `[name]`, for each service. Its lines are routes as router.ts describes them, plain words
// or `#` comments. To save room, the path `3/x` stands for the first three segments of the path above it, and then `/x`.
import fs from "node:fs";
import path from "node:path";
import { detach } from "../text/detach.js";
import { Router } from "./router.js";

function expand(lines: string[]): string[] {
  let above: string[] = [];
  return lines.map((line) => {
    const words = line.split(" ");
    if (words[2] === undefined) return line;
    const [shared, ...rest] = words[2].split("/");
    above = [...above.slice(0, Number(shared)), ...rest];
    return words.with(2, `/${above.join("/")}`).join(" ");
  });
}

function findSections(file: Buffer): Map<string, [start: number, end: number]> {
  const sections = new Map<string, [number, number]>();
  for (let at = file.indexOf("\n["); at !== -1;) {
    const close = file.indexOf("]", at);
    const next = file.indexOf("\n[", close);
    sections.set(file.toString("latin1", at + 2, close), [close + 1, next === -1 ? file.length : next]);
    at = next;
  }
  return sections;
}

/**
 * Gives the sections of a file, each parsed when it is first asked for; nothing is read before that. A name from traffic
 * is only ever compared with the sections' names, so what is kept is bounded by the file.
 */
export function sectionsOf<T>(table: string, parse: (lines: string[]) => T): (name: string) => T | undefined {
  const parsed = new Map<string, T>();
  let sections: ReturnType<typeof findSections> | undefined;
  return (name) => {
    const known = parsed.get(name);
    if (known !== undefined || sections?.has(name) === false) return known;
    let file: Buffer;
    try {
      file = fs.readFileSync(path.join(import.meta.dirname, "tables", `${table}.txt`));
    } catch {
      // The process may be out of file descriptors. This call's operation stays unknown, and the next tries again.
      return undefined;
    }
    const place = (sections ??= findSections(file)).get(name);
    if (place === undefined) return undefined;
    const text = file.toString("latin1", ...place);
    const section = parse(expand(text.split(/\r?\n/).filter((line) => line !== "" && !line.startsWith("#"))));
    // The key must not be a slice of a request's head, which it would keep alive.
    parsed.set(detach(name), section);
    return section;
  };
}

export const routersOf = (table: string): ((name: string) => Router | undefined) =>
  sectionsOf(table, (lines) => new Router(lines));

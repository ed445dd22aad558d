import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";

const root = path.join(import.meta.dirname, "../..");
const read = (...parts) => fs.readFileSync(path.join(root, ...parts), "utf8");
const names = (text, pattern) => [...new Set([...text.matchAll(pattern)].map(([, name]) => name))].sort();

test("docs/reference/logging.md lists exactly the modules that log", () => {
  const files = fs.readdirSync(path.join(root, "src"), { recursive: true }).filter((file) => file.endsWith(".ts"));
  const source = files.map((file) => read("src", file)).join("");
  const [list] = /^### Modules$.*?^#/ms.exec(read("docs/reference/logging.md"));
  expect(names(list, /`(\w+)`/g)).toEqual(names(source, /\b(?:logger\(|createRecord\("\w+", )"(\w+)"/g));
});

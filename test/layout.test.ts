// Keeps the docs and the source in step.
import fs from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { ERROR_CODES } from "../src/exchange.js";

const ROOT = path.join(import.meta.dirname, "..");
const read = (file) => fs.readFileSync(path.join(ROOT, file), "utf8");
const filesIn = (folder, pattern) =>
  fs.readdirSync(path.join(ROOT, folder), { recursive: true }).filter((file) => pattern.test(file));

const BASE = ["cache", "cpu-allowance", "codes", "model-use", "exchange", "user-error", "version", "text", "net"];
const FOR_IO = [...BASE, "files", "log"];
const BELOW_SERVICE = [...FOR_IO, "ca", "access", "proxy", "cloud", "metrics", "records", "sinks", "admin", "settings"];
const MAY_IMPORT = {
  cache: ["text"],
  "cpu-allowance": [],
  codes: [],
  "model-use": [],
  exchange: ["codes", "model-use"],
  "user-error": [],
  version: [],
  launch: [],
  text: [],
  net: [],
  files: BASE,
  log: [...BASE, "files"],
  ca: FOR_IO,
  access: FOR_IO,
  observe: BASE,
  proxy: [...FOR_IO, "ca", "access", "observe", "records"],
  cloud: [...BASE, "records"],
  metrics: [...BASE, "records"],
  records: BASE,
  summary: [...BASE, "metrics", "records"],
  sinks: [...FOR_IO, "metrics", "records"],
  admin: [...FOR_IO, "metrics", "records", "summary", "sinks"],
  recording: [...FOR_IO, "records", "sinks"],
  settings: [...FOR_IO, "proxy"],
  service: BELOW_SERVICE,
  run: [...BELOW_SERVICE, "summary", "recording", "service"],
  cli: [...BELOW_SERVICE, "summary", "recording", "service", "run"],
  index: [...BELOW_SERVICE, "service"],
};

/** Each source file with the files that it imports, types included, all relative to src/ and without endings. */
const stem = (file) => file.replace(/\.c?[jt]s$/, "");
const IMPORTS = new Map(
  filesIn("src", /\.c?ts$/).map((file) => [
    stem(file),
    [...read(`src/${file}`).matchAll(/(?:from |import\(|import |require\()"(\.[^"]+)"/g)].map(([, target]) =>
      stem(path.join(path.dirname(file), target)),
    ),
  ]),
);

test("imports run one way", () => {
  const moduleOf = (file) => file.split("/")[0];
  const wrong = [...IMPORTS].flatMap(([file, targets]) =>
    targets
      .filter((target) => ![moduleOf(file), ...MAY_IMPORT[moduleOf(file)]].includes(moduleOf(target)))
      .map((target) => `${file} imports ${target}`),
  );
  expect(wrong).toEqual([]);
});

test("nothing after the record is made can reach an exchange, which holds credentials", () => {
  const reached = new Set(
    [...IMPORTS.keys()].filter((file) => /^(metrics|summary|sinks|admin|recording)\//.test(file)),
  );
  for (const file of reached) for (const target of IMPORTS.get(file) ?? []) reached.add(target);
  expect([...reached].filter((file) => IMPORTS.get(file)?.includes("exchange"))).toEqual([]);
});

test("no files import each other in a circle, not even for types", () => {
  const done = new Set();
  const circles = (file, trail) => {
    if (trail.includes(file)) return [[...trail.slice(trail.indexOf(file)), file].join(" > ")];
    if (done.has(file)) return [];
    done.add(file);
    return (IMPORTS.get(file) ?? []).flatMap((target) => circles(target, [...trail, file]));
  };
  expect([...IMPORTS.keys()].flatMap((file) => circles(file, []))).toEqual([]);
});

test("no folder holds more than 15 files of code", () => {
  const folders = ["src", "test", "scripts"].flatMap((top) =>
    filesIn(top, /\.(c?ts|mjs)$/).map((file) => path.dirname(path.join(top, file))),
  );
  expect([...new Set(folders)].filter((each) => folders.filter((other) => other === each).length > 15)).toEqual([]);
});

test("the reference explains every error code", () => {
  expect(ERROR_CODES.filter((code) => !read("docs/reference/error-codes.md").includes(`\`${code}\``))).toEqual([]);
});

const PAGES = ["README.md", "CONTRIBUTING.md", ...filesIn("docs", /\.md$/).map((page) => `docs/${page}`)];
const linksIn = (page) =>
  [...read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].map(([text, file, anchor]) => ({
    text: `${page}: ${text}`,
    target: file ? path.join(path.dirname(page), file) : page,
    anchor,
  }));

test("every link in the docs leads to a file and a heading", () => {
  const anchors = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap(linksIn).filter(
    ({ target, anchor }) => !fs.existsSync(path.join(ROOT, target)) || (anchor && !anchors(target).includes(anchor)),
  );
  expect(broken.map(({ text }) => text)).toEqual([]);
});

test("the README or the manual's index links to every page", () => {
  const listed = ["README.md", "docs/README.md"].flatMap(linksIn).map(({ target }) => target);
  expect(PAGES.filter((page) => page !== "README.md" && !listed.includes(page))).toEqual([]);
});

test("every page that a source comment or message names exists", () => {
  const missing = filesIn("src", /\.c?ts$/).flatMap((file) =>
    (read(`src/${file}`).match(/(?<![\w/])docs\/[\w/-]+\.md/g) ?? [])
      .filter((page) => !PAGES.includes(page))
      .map((page) => `${file}: ${page}`),
  );
  expect(missing).toEqual([]);
});

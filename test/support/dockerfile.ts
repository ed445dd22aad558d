// Follows docker/Dockerfile without Docker: each stage is a folder that stands for the image's root.
import { execFile } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { promisify } from "node:util";
import { DOCKER } from "./servers/carbon.js";
import { dropTestPackages } from "./suite/lean-package.js";
import { tempDir } from "./temp.js";

const REPOSITORY = path.join(DOCKER, "..");

/** The files that .dockerignore lets through. It has one form only: `*`, then exceptions. */
function buildContext() {
  const rules = fs.readFileSync(path.join(REPOSITORY, ".dockerignore"), "utf8").match(/^[^#\n].*/gm);
  if (rules.shift() !== "*") throw new Error(".dockerignore must start by leaving everything out");
  const context = tempDir();
  for (const name of rules.map((rule) => rule.slice("!".length))) {
    const source = path.join(REPOSITORY, name);
    if (fs.existsSync(source)) fs.cpSync(source, path.join(context, name), { recursive: true });
  }
  dropTestPackages(context);
  return context;
}

function copy(stage, words, stages, context) {
  const from = /^--from=(.*)/.exec(words[0])?.[1];
  const target = path.join(stage.workdir, words.at(-1));
  for (const pattern of words.slice(from ? 1 : 0, -1)) {
    const source = path.join(from ? stages.get(from).root : context, pattern.replace(/\*$/, ""));
    if (pattern.endsWith("*") && !fs.existsSync(source)) continue;
    const into = fs.statSync(source).isDirectory() ? target : path.join(target, path.basename(source));
    fs.cpSync(source, into, { recursive: true, verbatimSymlinks: true });
  }
}

/** npm runs with the user's own settings, and takes packages from its cache wherever it can. */
function run(stage, command) {
  const asThisUser = command.replace("-o 1000 -g 1000", `-o ${process.getuid()} -g ${process.getgid()}`);
  const outer = Object.entries(process.env).filter(([name]) => !/^(NODE_ENV|npm_config_local_prefix)$/.test(name));
  const env = { ...Object.fromEntries(outer), npm_config_prefer_offline: "true" };
  return promisify(execFile)("sh", ["-c", stage.inside(asThisUser)], { cwd: stage.workdir, env });
}

/** Resolves to the last stage: its `root`, `workdir`, `env`, and the text of its other instructions by name. */
export async function buildImage() {
  const text = fs.readFileSync(path.join(DOCKER, "Dockerfile"), "utf8").replaceAll("\\\n", "");
  const [context, stages] = [buildContext(), new Map()];
  let stage;
  for (const [, instruction, rest] of text.matchAll(/^([A-Z]+) (.*)/gm)) {
    const words = rest.split(/\s+/);
    if (instruction === "FROM") {
      const root = tempDir();
      stage = { root, env: {}, inside: (line) => line.replace(/(?<=^|[ ="])\/(?=\w)/g, `${root}/`) };
      stages.set(words[2], stage);
    } else if (instruction === "WORKDIR") fs.mkdirSync((stage.workdir = stage.inside(rest)), { recursive: true });
    else if (instruction === "COPY") copy(stage, words, stages, context);
    else if (instruction === "RUN") await run(stage, rest);
    else if (instruction === "ENV") stage.env = Object.fromEntries(words.map((pair) => stage.inside(pair).split("=")));
    else stage[instruction] = rest;
  }
  return stage;
}

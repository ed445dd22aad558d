// Type-checks and compiles src/ into dist/, copies the other files, and bundles. Arguments go to tsc.
import { isAscii } from "node:buffer";
import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import esbuild from "esbuild";
import type { BuildOptions, PluginBuild } from "esbuild";

process.chdir(path.join(import.meta.dirname, ".."));
fs.rmSync("dist", { recursive: true, force: true });
fs.cpSync("src", "dist", { recursive: true, filter: (file) => !/\.c?ts$|tsconfig\.json$/.test(file) });

// The dashboard loads nothing from elsewhere, so its chart library goes with it.
for (const file of ["uPlot.iife.min.js", "uPlot.min.css"]) {
  fs.copyFileSync(`node_modules/uplot/dist/${file}`, `dist/admin/page/${file}`);
}
fs.copyFileSync("node_modules/uplot/LICENSE", "dist/admin/page/uPlot.LICENSE");

// Shell profiles hold the output of `cloudproxy env` 1.0, whose NODE_OPTIONS names this path. Node fails without it.
fs.mkdirSync("dist/cli/run/preload", { recursive: true });
fs.writeFileSync("dist/cli/run/preload/main.cjs", 'require("../../../run/preload/main.cjs");\n');

try {
  // The page is a project of its own because it has a browser's globals, not Node's.
  for (const project of [".", "src/admin/page"]) {
    const args = ["node_modules/typescript/bin/tsc", "-p", project, ...process.argv.slice(2)];
    execFileSync(process.execPath, args, { stdio: "inherit" });
  }
} catch {
  process.exit(1); // The compiler has printed the reasons.
}

/** Replaces a file, or makes `outfile`, with all that it imports. Resolves to the files that went into it. */
async function bundle(entry: string, options: BuildOptions): Promise<string[]> {
  const forNode: BuildOptions = { bundle: true, platform: "node", target: "node20", mainFields: ["module", "main"] };
  const files = { absWorkingDir: process.cwd(), entryPoints: [entry], outfile: entry, allowOverwrite: true };
  const { metafile } = await esbuild.build({ ...forNode, ...files, ...options, metafile: true });
  return Object.keys(metafile.inputs);
}

// The page becomes one file, with the modules that it shares with the program.
const PAGE = "dist/admin/page/main.js";
for (const part of await bundle(PAGE, { format: "esm", platform: "browser", target: "es2023" })) {
  if (part !== PAGE && part.startsWith("dist/admin/page/")) fs.rmSync(part);
}

// So does the preload: under `node --permission`, a file that `--require` names may be read, and no other.
const PRELOAD = "dist/run/preload/main.cjs";
for (const part of await bundle(PRELOAD, { format: "iife" })) if (part !== PRELOAD) fs.rmSync(part);

// These stand for packages of which we use little: OpenTelemetry's take 24 MB, and the price list comes three times over.
// They stay out of the program's file, which every start reads.
const APART = ["sinks/otlp/sdk", "cloud/models/prices/library", "run/kube/yaml"];
const bundled: string[] = [];
for (const name of APART) {
  const options: BuildOptions = { format: "cjs", outfile: `dist/${name}.cjs`, minifyWhitespace: true, lineLimit: 120 };
  bundled.push(...(await bundle(`dist/${name}.js`, options)));
  fs.writeFileSync(`dist/${name}.js`, `export * from "./${path.basename(name)}.cjs";\n`);
}

// The program is one file too, since finding and linking its modules would take longer than the rest of its start. Each
// module keeps its own `import.meta`, by which it finds the files beside it. Coverage is counted on the separate modules.
const PRELUDE = `(function (require, __dirname) {"use strict";
function importMeta(name) {
  const file = require("node:path").join(__dirname, name);
  return { url: require("node:url").pathToFileURL(file).href, dirname: require("node:path").dirname(file) };
}`;
function forProgram(build: PluginBuild): void {
  // esbuild copies each export of a Node module for every file that imports it whole. With one importer for each of
  // the commonest, `run -- true` takes 3% less CPU.
  build.onResolve({ filter: /^node:(fs|path|net|os|tls)$/ }, ({ path: name, namespace, kind }) =>
    namespace === "file" && kind === "import-statement" ? { path: name, namespace: "builtin" } : undefined,
  );
  build.onLoad({ filter: /./, namespace: "builtin" }, ({ path: name }) => ({
    contents: `export * from "${name}"; export default require("${name}");`,
  }));
  for (const name of APART) {
    const filter = new RegExp(`^\\./${path.basename(name)}\\.js$`);
    build.onResolve({ filter }, () => ({ path: `./${name}.cjs`, external: true }));
  }
  build.onLoad({ filter: /\.js$/ }, ({ path: file }) => {
    const meta = `importMeta(${JSON.stringify(path.relative("dist", file).replaceAll(path.sep, "/"))}).`;
    return { contents: fs.readFileSync(file, "utf8").replaceAll("import.meta.", meta) };
  });
}
// Only code that has run has bytecode, and a command's first call would wait while the rest was compiled.
const CALL_ITSELF = `import http2 from "node:http2";
import { createAuthority } from "./dist/ca/create.js";
import { Leaves } from "./dist/ca/leaves.js";
const leaf = new Leaves(createAuthority()).contextFor("localhost");
const options = { allowHTTP1: true, SNICallback: (_, use) => use(null, leaf) };
const origin = http2.createSecureServer(options, (_, response) => response.end("ok"));
origin.listen(0, "127.0.0.1", async () => {
  const url = "https://localhost:" + origin.address().port;
  await (await fetch(url)).text();
  http2.connect(url).request().on("end", process.exit).resume();
});`;
const WORDS = ["run", "-upstream_insecure", "--", process.execPath, "--input-type=module", "-e", CALL_ITSELF];
// V8 takes bytecode only under the flags that it was saved with, so this run sets none.
const SAVE_BYTECODE = `require("node:v8").setFlagsFromString = () => {};
process.argv = [process.execPath, "cloudproxy", ...${JSON.stringify(WORDS)}];
process.on("exit", require("./dist/launch.cjs")());`;
if (process.argv.includes("--sourceMap")) {
  fs.writeFileSync("dist/launch.cjs", 'module.exports = () => import("./cli/main.js");\n');
} else {
  const plugins = [{ name: "program", setup: forProgram }];
  const asScript = {
    supported: { "dynamic-import": false },
    banner: { js: PRELUDE },
    footer: { js: "})" },
    minifyWhitespace: true,
    minifySyntax: true,
  };
  bundled.push(
    ...(await bundle("dist/cli/main.js", { outfile: "dist/program.cjs", plugins, ...asScript, lineLimit: 120 })),
  );
  if (!isAscii(fs.readFileSync("dist/program.cjs"))) throw new Error("escape the regular expression that is not ASCII");
  // If this fails, the program only starts a little later.
  spawnSync(process.execPath, ["-e", SAVE_BYTECODE], {
    env: { PATH: process.env.PATH, XDG_STATE_HOME: path.resolve("dist/state") },
    stdio: "ignore",
    timeout: 60_000,
  });
  fs.rmSync("dist/state", { recursive: true, force: true });
}

const notices = new Map<string, Set<string>>();
for (const folder of new Set(bundled.flatMap((file) => /^.*node_modules\/(@.+?\/)?[^/]+/.exec(file)?.[0] ?? []))) {
  const manifest = fs.readFileSync(path.join(folder, "package.json"), "utf8");
  const { name, version, license } = JSON.parse(manifest) as Record<string, string>;
  const file = fs.readdirSync(folder).find((each) => /^licen[cs]e/i.test(each));
  const text = file ? fs.readFileSync(path.join(folder, file), "utf8") : `Licence: ${license}\n`;
  notices.set(text, new Set([...(notices.get(text) ?? []), `${name} ${version}`]));
}
const licences = [...notices].map(([text, names]) => `==== ${[...names].join(", ")}\n\n${text}\n`);
fs.writeFileSync("dist/BUNDLED-LICENSES.txt", licences.join(""));

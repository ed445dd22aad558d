// Type-checks and compiles src/ into dist/, and copies the files that are not TypeScript. Arguments go to tsc.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";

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

// The preload becomes one file: under `node --permission`, a file that `--require` names may be read, and no other.
const preloadParts = fs.readdirSync("dist/run/preload").filter((name) => name.endsWith(".cjs"));
const preloadModules = preloadParts.map((name) => {
  const code = fs.readFileSync(`dist/run/preload/${name}`, "utf8");
  fs.rmSync(`dist/run/preload/${name}`);
  return `"./${name}": (require, module, exports) => {\n${code}\n},\n`;
});
fs.writeFileSync(
  "dist/run/preload/main.cjs",
  `const modules = {\n${preloadModules.join("")}};
const loaded = {};
function load(name) {
  if (!modules[name]) return require(name);
  if (!loaded[name]) modules[name](load, (loaded[name] = { exports: {} }), loaded[name].exports);
  return loaded[name].exports;
}
load("./main.cjs");
`,
);

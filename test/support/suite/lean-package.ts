// The SDKs that the tests call are most of an install. A test that installs a copy of the project leaves them out.
import fs from "node:fs";
import path from "node:path";

/** Keeps the development packages that the source or the build names. `FULL_INSTALL=1` keeps them all. */
export function dropTestPackages(project: string): void {
  if (process.env.FULL_INSTALL) return;
  const read = (file: string): string => fs.readFileSync(path.join(project, file), "utf8");
  const sources = fs.readdirSync(path.join(project, "src"), { recursive: true, encoding: "utf8" });
  const code = sources.filter((file) => /\.[cm]?ts$/.test(file)).map((file) => read(`src/${file}`));
  const text = [read("scripts/build.ts"), ...code].join("\n");
  const isNeeded = (name: string): boolean =>
    name.startsWith("@types/") || new RegExp(`(from "|import\\("|require\\("|node_modules/)${name}["/]`).test(text);

  const manifest = JSON.parse(read("package.json"));
  for (const name of Object.keys(manifest.devDependencies)) if (!isNeeded(name)) delete manifest.devDependencies[name];
  fs.writeFileSync(path.join(project, "package.json"), `${JSON.stringify(manifest, undefined, 2)}\n`);
}

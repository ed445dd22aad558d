// Finds the bundles that Python's packages bring along, by the places where packages are installed. Asking Python would
// be surer, but a version manager's shim alone takes longer than all the rest of the start.
import fs from "node:fs";
import path from "node:path";
import { entriesOf } from "../../files/read.js";
import { findProgram } from "../environment/command-text.js";

/** botocore has a bundle of its own, for where certifi is not installed. */
const PACKAGES = ["certifi", "botocore"];
const MAX_BUNDLES = 64;

/** Those of the Python on the PATH, and of the installation that the command is from. */
export function pythonBundles(env: NodeJS.ProcessEnv, [program = ""]: string[]): string[] {
  const programs = [program, "python3", "python"].flatMap((name) => findProgram(name, env) ?? []);
  const prefixes = [...programs.flatMap(prefixesOf), ...(env.HOME ? [path.join(env.HOME, ".local")] : [])];
  const folders = [...(env.PYTHONPATH?.split(":") ?? []), ...[...new Set(prefixes)].flatMap(packageFolders)];
  return [...new Set(folders)]
    .flatMap((folder) => PACKAGES.map((name) => path.resolve(folder, name, "cacert.pem")))
    .filter(fs.existsSync)
    .slice(0, MAX_BUNDLES);
}

function prefixesOf(program: string): string[] {
  const above = path.join(program, "../..");
  // pyenv, asdf and mise choose a version only as the shim runs.
  if (path.basename(path.dirname(program)) === "shims") {
    return ["versions", "installs/python"].flatMap((folder) => entriesOf(path.join(above, folder)));
  }
  // A virtual environment links to the Python that it was made from, and may use its packages too.
  const base = path.join(fs.realpathSync(program), "../..");
  return [above, base, ...(base === "/usr" ? ["/usr/local"] : [])];
}

function packageFolders(prefix: string): string[] {
  return ["lib", "lib64"]
    .flatMap((lib) => entriesOf(path.join(prefix, lib)))
    .filter((folder) => /^(python|pypy)\d/.test(path.basename(folder)))
    .flatMap((folder) => [`${folder}/site-packages`, `${folder}/dist-packages`]);
}

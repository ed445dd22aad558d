// Starts the bundled program with the bytecode that the build saved. Under another Node, V8 ignores that and compiles.
import fs = require("node:fs");
import path = require("node:path");
import vm = require("node:vm");

const PROGRAM = path.join(__dirname, "program.cjs");
const BYTECODE = path.join(__dirname, "program.cache");

/** Returns a function that saves the bytecode of all that has run by then. */
function launch(): () => void {
  // The bundle is one function, in ASCII, which latin1 reads fastest.
  const source = fs.readFileSync(PROGRAM, "latin1");
  const cachedData = fs.existsSync(BYTECODE) ? fs.readFileSync(BYTECODE) : undefined;
  const script = new vm.Script(source, { filename: PROGRAM, cachedData });
  (script.runInThisContext() as (load: NodeJS.Require, folder: string) => void)(require, __dirname);
  return () => fs.writeFileSync(BYTECODE, script.createCachedData());
}

export = launch;

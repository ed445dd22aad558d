// Starts the bundled program with the bytecode that the build saved. Under another Node, V8 ignores that and compiles.
import fs = require("node:fs");
import path = require("node:path");
import vm = require("node:vm");

const PROGRAM = path.join(__dirname, "program.cjs");
const BYTECODE = path.join(__dirname, "program.cache");
const MAX_BYTES = 2 * 1024 * 1024;

/** Each file is read over the last, since memory costs most when it is first touched. */
function reader(): (file: string) => Buffer {
  const buffer = Buffer.allocUnsafeSlow(MAX_BYTES);
  return (file) => {
    const descriptor = fs.openSync(file, "r");
    let length = 0;
    for (let more = 1; more > 0; length += more)
      more = fs.readSync(descriptor, buffer, length, MAX_BYTES - length, null);
    fs.closeSync(descriptor);
    return length < MAX_BYTES ? buffer.subarray(0, length) : fs.readFileSync(file);
  };
}

/** Returns a function that saves the bytecode of all that has run by then. */
function launch(): () => void {
  const read = reader();
  // The bundle is one function, in ASCII, which latin1 reads fastest.
  const source = read(PROGRAM).toString("latin1");
  const cachedData = fs.existsSync(BYTECODE) ? read(BYTECODE) : undefined;
  const script = new vm.Script(source, { filename: PROGRAM, cachedData });
  (script.runInThisContext() as (load: NodeJS.Require, folder: string) => void)(require, __dirname);
  return () => fs.writeFileSync(BYTECODE, script.createCachedData());
}

export = launch;

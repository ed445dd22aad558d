// Programs in Java and Go, compiled once: compiling takes longer than running them.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { cleanEnv, findProgram } from "../programs.js";
import { cachedFolder, versionOf } from "../suite/cache.js";
import { sharedDir } from "../temp.js";

const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];

/** Returns a copy of the result that every user can read. */
function compile(compiler: string, args: string[], name: string, source: string): string {
  const program = findProgram(compiler);
  const built = cachedFolder([versionOf(program), ...args, name, source], (cwd) => {
    fs.writeFileSync(path.join(cwd, name), source);
    const env = cleanEnv({ GOTOOLCHAIN: "local", GOPROXY: "off" });
    execFileSync(program, [...args, name], { cwd, env, stdio: "pipe" });
  });
  const folder = sharedDir();
  for (const file of fs.readdirSync(built)) {
    fs.copyFileSync(path.join(built, file), path.join(folder, file));
    fs.chmodSync(path.join(folder, file), 0o755);
  }
  return folder;
}

/** The arguments with which `java` runs the first class in the source. The JVM's options go before them. */
export function javaArgs(source: string, java = "java"): string[] {
  const name = /\bclass (\w+)/.exec(source)![1]!;
  const javac = [...QUICK_JVM, "--module", "jdk.compiler/com.sun.tools.javac.Main"];
  return [...QUICK_JVM, "-cp", compile(java, javac, `${name}.java`, source), name];
}

/** The path of the program that the source builds. */
export function goProgram(source: string): string {
  return path.join(compile("go", ["build", "-buildvcs=false", "-o", "main"], "main.go", source), "main");
}

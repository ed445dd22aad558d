// Runs build.ts. Node 20 cannot do that by itself.
import path from "node:path";
import esbuild from "esbuild";

const outfile = path.join(import.meta.dirname, "../build/build.mjs");
esbuild.buildSync({ entryPoints: [path.join(import.meta.dirname, "build.ts")], outfile });
await import("../build/build.mjs");

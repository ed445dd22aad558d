// Loaded before each file of unit tests.
import childProcess from "node:child_process";
import { syncBuiltinESMExports } from "node:module";
import { afterAll, vi } from "vitest";

// They may start no program but openssl, which makes their certificates.
const STARTERS = ["exec", "execFile", "execFileSync", "execSync", "fork", "spawn", "spawnSync"] as const;
const originals = { ...childProcess };
for (const name of STARTERS) {
  childProcess[name] = new Proxy(originals[name], {
    apply(start, self, args) {
      if (args[0] === "openssl") return Reflect.apply(start, self, args);
      throw new Error(`a unit test may not start ${args[0]}: move it to test/e2e/`);
    },
  }) as never;
}
syncBuiltinESMExports();

// `make check` runs many files in one process. Each gets its own copy of every module, and leaves no stub behind.
vi.resetModules();
afterAll(() => {
  vi.useRealTimers().restoreAllMocks().unstubAllEnvs().unstubAllGlobals();
  for (const name of STARTERS) childProcess[name] = originals[name] as never;
});

import { defineConfig } from "vitest/config";
import { startsPrograms, testFiles } from "./test/support/suite/kinds.ts";
import { SlowFirst } from "./test/support/suite/order.ts";

// Under `make coverage`, unit tests load the build as the spawned proxy does, so that the counts of both add up.
const coverage = process.env.NODE_V8_COVERAGE && {
  alias: [{ find: /^(\.\.\/)+src\//, replacement: `${import.meta.dirname}/dist/` }],
  server: { deps: { external: [/\/dist\//] } },
  setupFiles: ["test/support/coverage.ts"],
};

const files = testFiles();
const unit = files.filter((file) => !startsPrograms(file));

export default defineConfig({
  test: {
    // Generous, because tests start JVMs and browsers on small machines. No test asserts on these.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // Enough to keep two cores busy while some tests wait. More would only slow the tests that watch a clock.
    maxWorkers: 4,
    sequence: { sequencer: SlowFirst },
    ...coverage,
    projects: [
      { extends: true, test: { name: "programs", include: files.filter((file) => !unit.includes(file)) } },
      { extends: true, test: { name: "unit", include: unit, setupFiles: ["test/support/suite/unit-setup.ts"] } },
    ],
  },
});

import { defineConfig } from "vitest/config";
import { startsPrograms, testFiles } from "./test/support/suite/kinds.ts";
import { SlowFirst } from "./test/support/suite/order.ts";

// Under `make coverage`, unit tests load the build as the spawned proxy does, so that the counts of both add up.
const coverage = process.env.NODE_V8_COVERAGE && {
  alias: [{ find: /^(\.\.\/)+src\//, replacement: `${import.meta.dirname}/dist/` }],
  server: { deps: { external: [/\/dist\//] } },
};

const project = (name, belongs, { setupFiles = [], env } = {}) => ({
  test: {
    name,
    include: testFiles().filter(belongs),
    setupFiles: coverage ? [...setupFiles, "test/support/coverage.ts"] : setupFiles,
    env,
    // Generous, because tests start JVMs and browsers on small machines. No test asserts on these.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    ...coverage,
  },
});

export default defineConfig({
  test: {
    // Enough to keep two cores busy while some tests wait. More would only slow the tests that watch a clock.
    maxWorkers: 5,
    sequence: { sequencer: SlowFirst },
    projects: [
      project("programs", startsPrograms),
      project("unit", (file) => !startsPrograms(file), {
        setupFiles: ["test/support/suite/unit-setup.ts"],
        // Node would parse the user's certificates again for each file.
        env: { NODE_EXTRA_CA_CERTS: "" },
      }),
    ],
  },
});

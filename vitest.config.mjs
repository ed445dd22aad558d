import { defineConfig } from "vitest/config";

// Under `make coverage`, unit tests load the build as the spawned proxy does, so that the counts of both add up.
const coverage = process.env.NODE_V8_COVERAGE && {
  alias: [{ find: /^(\.\.\/)+src\//, replacement: `${import.meta.dirname}/dist/` }],
  server: { deps: { external: [/\/dist\//] } },
  setupFiles: ["test/support/coverage.ts"],
};

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Generous, because tests start JVMs and browsers on small machines. No test asserts on these.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    maxWorkers: 2,
    ...coverage,
  },
});

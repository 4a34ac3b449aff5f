import { defineConfig } from "vitest/config";

// No test makes a secure connection, and reading extra certificates slows each of the many starts of Node.
delete process.env.NODE_EXTRA_CA_CERTS;

export default defineConfig({
  test: {
    include: ["test/**/*.test.{js,ts}"],
    // Places load the built files natively, so tests must see those same modules, untransformed.
    server: { deps: { external: [/\/dist\//] } },
    pool: "forks",
    maxWorkers: 2,
    testTimeout: 60_000,
    hookTimeout: 180_000,
  },
});

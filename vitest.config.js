import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['packages/**/*.test.ts', 'test/**/*.test.{js,ts}'],
    testTimeout: 60_000,
    // One more than a small machine has cores, as many tests wait for servers and leases.
    maxWorkers: 3,
    // Tests under test/ import the built package by its name, and Node runs it untransformed.
    server: { deps: { external: [/\/dist\//] } },
  },
});

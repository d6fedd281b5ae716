import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['packages/**/*.test.ts', 'test/**/*.test.{js,ts}'],
    testTimeout: 60_000,
    maxWorkers: 2,
    // Tests under test/ import the built package by its name, and Node runs it untransformed.
    server: { deps: { external: [/\/dist\//] } },
  },
});

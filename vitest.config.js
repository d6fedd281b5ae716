import { configDefaults, defineConfig } from 'vitest/config';

/** Projects of their own, which `npm run test:tools` installs and runs. */
const TOOLS = 'test/tools/**';
const ALL = ['packages/**/*.test.ts', 'test/**/*.test.{js,ts}'];
/** Clusters, remote devices, and the longest simulations and suites. `npm run test:all` runs them. */
const SLOW = [
  'test/{azure,cluster,nats,nats-cluster}/*.test.ts',
  'test/browser/{demo,devices,notes,sharing,stores}.test.ts',
  'test/cli/processes.test.ts',
  'test/crash/{failure-sweep,simulator}.test.ts',
  'test/docs/{snippets,tutorial}.test.ts',
  'test/queries/level.test.ts',
  'test/ranges/browser.test.ts',
  'test/recovery/{fuzz,signals}.test.ts',
  'test/shared/{processes,simulator}.test.ts',
];

export default defineConfig({
  test: {
    testTimeout: 60_000,
    // One more than a small machine has cores, as many tests wait for servers and leases.
    maxWorkers: 3,
    // Tests under test/ import the built package by its name, and Node runs it untransformed.
    server: { deps: { external: [/\/dist\//] } },
    projects: [
      {
        extends: true,
        test: { name: 'quick', include: ALL, exclude: [...configDefaults.exclude, TOOLS, ...SLOW] },
      },
      { extends: true, test: { name: 'slow', include: SLOW } },
    ],
  },
});

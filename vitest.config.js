import { configDefaults, defineConfig } from 'vitest/config';

/** Projects of their own, which `npm run test:tools` installs and runs. */
const TOOLS = 'test/tools/**';
const ALL = ['packages/**/*.test.ts', 'test/**/*.test.{js,ts}'];
/** Clusters, remote devices, browsers and the longest simulations. `npm run test:all` runs them. */
const SLOW = [
  'packages/devices/file/lock/linux-lock.test.ts',
  'test/{azure,cluster,nats,nats-cluster}/*.test.ts',
  'test/browser/!(bundle).test.ts',
  'test/cli/processes.test.ts',
  'test/crash/{failure-sweep,simulator}.test.ts',
  'test/docs/{snippets,tutorial}.test.ts',
  'test/model/model.test.ts',
  'test/observers/live-model.test.ts',
  'test/queries/level.test.ts',
  'test/ranges/{browser,crash}.test.ts',
  'test/recovery/{damage,fuzz,signals}.test.ts',
  'test/sessions/kill.test.ts',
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

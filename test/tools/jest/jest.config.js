// No project has a setting for tidelog's sake.
const FAKE = { fakeTimers: { enableGlobally: true } };
const NODE = { testMatch: ['**/{fake-timers,require,server}.test.js'] };
const JSDOM = { testMatch: ['**/{fake-timers,require,hooks}.test.js'], testEnvironment: 'jsdom' };

module.exports = {
  testTimeout: 60_000,
  projects: [
    { displayName: 'default', ...NODE },
    { displayName: 'fake timers', ...NODE, ...FAKE },
    { displayName: 'jsdom', ...JSDOM },
    { displayName: 'jsdom, fake timers', ...JSDOM, ...FAKE },
    { displayName: 'ts-jest', testMatch: ['**/*.test.ts'], preset: 'ts-jest' },
    { displayName: 'ES modules', testMatch: ['**/*.test.mjs'], transform: {}, ...FAKE },
  ],
};

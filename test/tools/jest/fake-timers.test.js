const addCases = require('../support/fake-timer-cases.cjs');

// Some projects have faked the timers already, before the package loads. The rest do so now.
beforeEach(() => jest.useFakeTimers());

addCases(
  { test, expect, afterEach, timers: jest },
  {
    ...require('rxjs'),
    ...require('tidelog'),
    ...require('tidelog/devices/testing'),
    ...require('tidelog/observers'),
    ...require('tidelog/ranges'),
    ...require('tidelog/shared'),
  },
);

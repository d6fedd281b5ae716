import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import addCases from '../tools/support/fake-timer-cases.cjs';

/** Vitest's own choice, and `queueMicrotask`, which Jest fakes too. */
export const fakeTimers = (): unknown =>
  vi.useFakeTimers({
    toFake: [
      ...(['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'] as const),
      ...(['setImmediate', 'clearImmediate', 'queueMicrotask'] as const),
      ...(['Date', 'performance', 'hrtime'] as const),
    ],
  });

/** Loads the package, and adds the cases that test/tools/jest runs under Jest. */
export async function addFakeTimerCases(): Promise<void> {
  const modules = await Promise.all([
    import('rxjs'),
    import('tidelog'),
    import('tidelog/devices/testing'),
    import('tidelog/observers'),
    import('tidelog/ranges'),
    import('tidelog/shared'),
  ]);
  beforeEach(() => void fakeTimers());
  afterEach(() => void vi.useRealTimers());
  addCases({ test, expect, afterEach, timers: vi }, Object.assign({}, ...modules));
}

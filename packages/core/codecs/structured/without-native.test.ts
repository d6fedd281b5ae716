import { isNativeAccelerationEnabled } from 'msgpackr';
import { expect, test, vi } from 'vitest';
import { testRoundTrips } from './round-trip.rig.js';

vi.hoisted(() => vi.stubEnv('MSGPACKR_NATIVE_ACCELERATION_DISABLED', 'true'));

test('msgpackr runs here without its native part', () => {
  expect(isNativeAccelerationEnabled).toBe(false);
});

testRoundTrips();

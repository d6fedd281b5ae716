import { describe, onTestFinished } from 'vitest';
import { HAS_REDIS, NO_REDIS, startRedis } from '../../scripts/redis.js';
import { tempDirectory } from '../support/temp-directory.js';

const isSkipped = !HAS_REDIS && !process.env.CI;
if (isSkipped) console.warn(`Skipping the tests that need Redis. ${NO_REDIS}`);

/** `describe`, skipped without Redis except under CI. */
export const describeWithRedis = describe.skipIf(isSkipped);

/** A real Redis with one database, until the current test ends. */
export async function reference(settings = {}): Promise<{ port: number }> {
  const redis = await startRedis(tempDirectory(), { databases: 1, ...settings });
  onTestFinished(() => redis.stop());
  return redis;
}

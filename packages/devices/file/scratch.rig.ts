import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { fileDevice } from './file-device.js';

/** An empty directory that lasts as long as the test. */
export function scratch() {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'tidelog-')));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}

/** A file device that is locked until the test ends. */
export async function locked(directory = scratch()) {
  const device = fileDevice(directory);
  await device.lock();
  onTestFinished(() => device.unlock());
  return device;
}

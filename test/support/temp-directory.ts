import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** An empty directory that is removed when the current test ends. */
export function tempDirectory(): string {
  const path = mkdtempSync(join(tmpdir(), 'tidelog-test-'));
  onTestFinished(() => rmSync(path, { recursive: true, force: true }));
  return path;
}

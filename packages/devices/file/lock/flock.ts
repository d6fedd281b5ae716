import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';

// Not looked up in PATH: opening a store must not run whatever the environment points at.
const PROGRAMS = ['/usr/bin/flock', '/bin/flock'];

/** How an attempt at a lock ended. */
export type Outcome = 'held' | 'taken' | 'unavailable';

/**
 * Takes an exclusive flock(2), which Node lacks, through the program from util-linux or BusyBox.
 * The lock belongs to the open file description, so it stays with `fd` when the program has exited
 * and ends when `fd` is closed.
 */
export async function flock(fd: number): Promise<Outcome> {
  try {
    const program = PROGRAMS.find((path) => existsSync(path));
    if (program === undefined) return 'unavailable';
    const child = spawn(program, ['-n', '3'], { stdio: ['ignore', 'ignore', 'pipe', fd], env: {} });
    return await new Promise<Outcome>((resolve) => {
      // BusyBox exits with 1 for any failure, but is silent only about a lock that is taken.
      let complained = false;
      child.on('error', () => resolve('unavailable'));
      child.stderr?.on('data', () => (complained = true));
      child.on('close', (status) => {
        if (status === 0) resolve('held');
        else resolve(status === 1 && !complained ? 'taken' : 'unavailable');
      });
    });
  } catch {
    return 'unavailable';
  }
}

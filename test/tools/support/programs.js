import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createInterface } from 'node:readline';

/** How long a program that was asked to stop has before it is killed. */
const GRACE_MS = 10_000;

/** The path of the first of these programs that is on PATH. Throws if none is. */
export function findProgram(...names) {
  const directories = (process.env.PATH ?? '').split(delimiter);
  const paths = names.flatMap((name) => directories.map((directory) => join(directory, name)));
  const found = paths.find((path) => existsSync(path));
  if (!found) throw new Error(`${names[0]} is not on PATH. On Debian: apt-get install ${names[0]}`);
  return found;
}

/** Starts a program that does not outlive the test `t`. */
export function startProgram(t, [command, ...args], env = {}) {
  const child = spawn(command, args, {
    env: { ...process.env, NO_COLOR: '1', ...env },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  // Writing to a program that has died fails here, and `nextLine` reports it.
  child.stdin.on('error', () => undefined);
  const exited = once(child, 'exit');
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();

  async function stop(signal = 'SIGTERM') {
    child.kill(signal);
    const timer = setTimeout(() => child.kill('SIGKILL'), GRACE_MS);
    await exited.finally(() => clearTimeout(timer));
  }
  t.after(() => stop());

  return {
    stdin: child.stdin,
    stop,
    /** Waits for the program to end, and gives its exit status. */
    status: async () => (await exited)[0],
    /** The next line of its output. */
    async nextLine() {
      const { value, done } = await lines.next();
      if (done) throw new Error(`${command} ended with status ${(await exited)[0]}.`);
      return value;
    },
  };
}

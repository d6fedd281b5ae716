import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';

const built = (path) =>
  JSON.stringify(new URL(`../../../../dist/devices/${path}`, import.meta.url).href);

/** Module source that tries the lock and leaves `held` or an error's code in `outcome`. */
export function lockingSource(directory, { flock = true, before = '' } = {}) {
  const attempt = flock
    ? `fileDevice(directory).lock().then(() => 'held')`
    : `lockDirectory(directory, (path) => lockOnLinux(path, async () => 'unavailable'))
         .then((release) => (release ? 'held' : 'LOCKED'))`;
  return `
    import { fileDevice } from ${built('index.js')};
    import { lockDirectory } from ${built('file/lock/lock-directory.js')};
    import { lockOnLinux } from ${built('file/lock/linux-lock.js')};
    const directory = ${JSON.stringify(directory)};
    ${before}
    const outcome = await ${attempt}.catch((error) => error.code);`;
}

/** Starts a process that tries the lock and stays until it is killed or the test ends. */
export async function contend(directory, { isolated = false, after = '', ...options } = {}) {
  const source = `${lockingSource(directory, options)}
    process.stdin.resume(); console.log(outcome); ${after}`;
  const node = [process.execPath, '--input-type=module', '-e', source];
  const [program, ...args] = isolated ? ['unshare', '-rn', ...node] : node;
  const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  const kill = async () => void (child.kill('SIGKILL'), await exited);
  onTestFinished(kill);
  const [line] = await Promise.race([once(child.stdout, 'data'), exited]);
  return { outcome: String(line).trim(), kill };
}

/** Skips the test with a warning where network namespaces cannot be made, or fails it under CI. */
export function needNamespaces(context) {
  if (process.platform !== 'linux') context.skip('only Linux has network namespaces');
  if (spawnSync('unshare', ['-rn', 'true']).status === 0) return;
  if (process.env.CI) throw new Error('`unshare -rn` must work under CI');
  console.warn(`Skipped, as \`unshare -rn\` does not work here: ${context.task.name}`);
  context.skip();
}

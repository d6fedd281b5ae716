import { readdir, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';

/** A fault in what the user gave us. Its message is all that they need to see. */
export class InputError extends Error {}

const REASONS = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'permission denied',
};

/** Looks at every file first, so that a mistyped name fails before any work is done. */
export async function findInputs(names) {
  // npm runs scripts in the package's root, but a name is relative to where it was typed.
  const base = (process.env.npm_lifecycle_event === 'start' && process.env.INIT_CWD) || '.';
  const inputs = [];
  for (const name of names.length > 0 ? names : await typeScriptLibraries()) {
    const path = resolve(base, name);
    const stats = await stat(path).catch((error) => {
      throw unreadable(name, error);
    });
    if (stats.isDirectory()) {
      throw new InputError(`${name} is a directory. Name its files, as in ${join(name, '*.txt')}`);
    }
    inputs.push({ name, path, sizeBytes: stats.size });
  }
  return inputs;
}

export function unreadable(name, cause) {
  return new InputError(`cannot read ${name}: ${REASONS[cause.code] ?? cause.message}`, { cause });
}

async function typeScriptLibraries() {
  const lib = dirname(createRequire(import.meta.url).resolve('typescript'));
  const names = (await readdir(lib)).filter((name) => name.endsWith('.d.ts'));
  return names.sort().map((name) => join(lib, name));
}

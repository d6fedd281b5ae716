import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { UsageError } from '../io/failures.js';
import type { Io } from '../io/process.js';

const HOME = /^(~|\$HOME|\$\{HOME\}|%USERPROFILE%)(?:[/\\]|$)/;
/** Another user's home, or any other variable. */
const SHELL_SYNTAX = /^(~[\w.-]+(?=[/\\])|(?:\$\w+|\$\{\w+\}|%\w+%)(?=[/\\]|$))/;

/** What a path is resolved with. */
export interface PathContext {
  /** The directory that a relative path starts from. Default: the working directory. */
  readonly base?: string;
  readonly env: Io['env'];
  readonly warn: (message: string) => void;
}

/**
 * Makes a user's path absolute, expanding a leading `~` or `$HOME`. No shell does that for a config
 * file, a service's environment or `--dir=~/data`. A file that has the literal name is preferred,
 * so that a store in a directory called `~` is not silently replaced by an empty one.
 */
export function resolvePath(path: string, { base = '.', env, warn }: PathContext): string {
  const literal = resolve(base, path);
  const home = HOME.exec(path);
  const prefix = (home ?? SHELL_SYNTAX.exec(path))?.[1];
  if (prefix === undefined) return literal;
  if (existsSync(literal)) {
    warn(`${literal} exists, so ${prefix} was not expanded. Move it, or write ./${path}.`);
    return literal;
  }
  if (home) return resolve(join(env.HOME || homedir(), path.slice(home[0].length)));
  throw new UsageError(
    `${prefix} in ${path} is not expanded: only ~ and $HOME are. Write the path in full, ` +
      `or ./${path} if that is its name.`,
  );
}

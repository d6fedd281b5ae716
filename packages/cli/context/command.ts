import type { Output } from '../io/output.js';
import type { Io } from '../io/process.js';
import type { SettingName, Settings } from '../settings/table.js';

/** What a command is run with. */
export interface Context {
  readonly io: Io;
  readonly output: Output;
  readonly settings: Settings;
  /** The command's own flags, by commander's names for them. */
  readonly flags: Flags;
}

/** Flags that apply to one invocation, and so are in neither the environment nor the config file. */
export interface Flags {
  json?: boolean;
  jsonKey?: boolean;
  ttl?: string;
  encoding?: string;
  from?: string;
  to?: string;
  reverse?: boolean;
  limit?: string;
}

/** `--json`, for a command with one result. */
export const JSON_FLAG = { '--json': 'print the result as one JSON object' };

/** One of `tidelog`'s commands. */
export interface Command {
  /** Its name and operands, as commander takes them. */
  readonly usage: string;
  readonly summary: string;
  /** Shown after the options in its help. */
  readonly details: string;
  readonly settings: readonly SettingName[];
  /** Whether a `url` from any source beats a `dir` that is not given as a flag. */
  readonly prefersUrl?: boolean;
  /** The help text of each flag. */
  readonly flags?: Readonly<Record<string, string>>;
  /** Whether the command logs warnings about the settings itself. Otherwise they go to stderr. */
  readonly logsWarnings?: boolean;
  run(context: Context, operands: string[], warnings: string[]): Promise<void>;
}

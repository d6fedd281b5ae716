import type { Io } from './io.js';
import type { Output } from './output.js';
import type { SettingName, Settings } from './settings/table.js';

/** What a command is run with. */
export interface Context {
  readonly io: Io;
  readonly output: Output;
  readonly settings: Settings;
  /** The command's own flags, by commander's names for them. */
  readonly flags: Flags;
}

/** Flags that are about one call, and so are in neither the environment nor the config file. */
export interface Flags {
  json?: boolean;
  jsonKey?: boolean;
  ttl?: string;
  encoding?: string;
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
  /** Help, by flag. */
  readonly flags?: Readonly<Record<string, string>>;
  /** Says itself what is worth a warning about the settings. Otherwise that goes to stderr. */
  readonly logsWarnings?: boolean;
  run(context: Context, operands: string[], warnings: string[]): Promise<void>;
}

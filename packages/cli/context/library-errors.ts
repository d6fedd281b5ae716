import { TidelogError } from '../../core/index.js';
import { Failure, UsageError } from '../io/failures.js';
import { camelCase, SETTING_NAMES } from '../settings/table.js';

const FLAGS = new Map(SETTING_NAMES.map((name) => [camelCase(name), `--${name}`]));

/** Rethrows a `TidelogError` as an error with an exit status, naming flags instead of options. */
export function rethrowForCli(error: unknown): never {
  if (!(error instanceof TidelogError)) throw error;
  if (error.code === 'INVALID_OPTIONS') {
    const flagOf = (word: string): string => FLAGS.get(word) ?? word;
    throw new UsageError(error.message.replace(/(?<!\S)[a-z]+[A-Z]\w+/g, flagOf));
  }
  const message = error.message
    .replace("onCorruption: 'discard'", '--on-corruption discard')
    .replace(/ The store then resumes by itself.*?\./, '')
    .replace(/(Close the store and|Try to) reopen it\./, 'Run the command again.');
  const advice =
    error.code === 'LOCKED'
      ? ' If a server has it, stop that, or reach it with --url where the command has one.'
      : '';
  throw new Failure(message + advice, { cause: error });
}

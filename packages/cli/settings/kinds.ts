import { safeParse } from 'zod/mini';
import { check } from '../../core/internal.js';

/** The type of a setting. Flags and the environment give text; TOML gives numbers too. */
export interface Kind<T> {
  /** Stands for the value in the help. A switch has none. */
  readonly placeholder?: string;
  /** Completes the error message "NAME must be …". */
  readonly expected: string;
  /** Whether it is a path. A path in a config file is relative to that file. */
  readonly isPath?: boolean;
  /** Whether error messages must leave the value out. */
  readonly isSecret?: boolean;
  /** Gives `undefined` for what it does not accept. */
  readonly parse: (given: unknown) => T | undefined;
}

/** A value in lower case, for matching against keywords. TOML tables and arrays match none. */
const wordOf = (given: unknown): string =>
  typeof given === 'object' ? '' : `${given as string}`.trim().toLowerCase();

/** Non-empty text. */
export const text = (placeholder: string): Kind<string> => ({
  placeholder,
  expected: 'text, not empty (in TOML, in quotes)',
  parse: (given) => (typeof given === 'string' && given !== '' ? given : undefined),
});

/** Text that must stay out of messages. */
export const secret = (placeholder: string): Kind<string> => ({
  ...text(placeholder),
  isSecret: true,
});

/**
 * A file or directory path. Control characters are refused: they come from a Windows path in double
 * quotes, whose backslashes TOML has read as escapes.
 */
export const path = (placeholder: string): Kind<string> => ({
  placeholder,
  expected: "a path (in TOML, put one with backslashes in 'single quotes')",
  isPath: true,
  parse: (given) => (typeof given === 'string' && /^\P{Cc}+$/u.test(given) ? given : undefined),
});

/** A whole number within bounds. */
export const whole = (least: number, most: number): Kind<number> => ({
  placeholder: 'n',
  expected: `a whole number from ${least} to ${most}`,
  parse(given) {
    const n = typeof given === 'string' && /^\s*\d+\s*$/.test(given) ? Number(given) : given;
    return typeof n === 'number' && Number.isInteger(n) && n >= least && n <= most ? n : undefined;
  },
});

/** A number of bytes. */
export const size = (leastKiB: number, mostMiB?: number): Kind<number> => ({
  placeholder: 'size',
  expected: `a size such as "64 MiB", from ${leastKiB} KiB ${mostMiB ? `to ${mostMiB} MiB` : 'up'}`,
  parse: (given) =>
    safeParse(check.sizeSetting(leastKiB * 1024, mostMiB && mostMiB * 2 ** 20), given).data,
});

/** Milliseconds. The unit is required, since a bare number means seconds to Redis's users. */
export const duration: Kind<number> = {
  placeholder: 'duration',
  expected: 'a time with its unit, such as "30s" or "7d"',
  parse: (given) =>
    (typeof given === 'string' && /[a-z]/i.test(given) && check.toMilliseconds(given)) || undefined,
};

/** A time, or `false` for none. */
export const orNever = (kind: Kind<number>): Kind<number | false> => ({
  ...kind,
  expected: `${kind.expected}, or "never"`,
  parse: (given) => (/^(never|false|0)$/.test(wordOf(given)) ? false : kind.parse(given)),
});

/** One of a fixed set of words. */
export const choice = <const T extends string>(...words: T[]): Kind<T> => ({
  placeholder: words.join('|'),
  expected: words.join(' or '),
  parse: (given) => words.find((word) => word === wordOf(given)),
});

/** On or off. Its flag takes no value. */
export const toggle: Kind<boolean> = {
  expected: 'true or false',
  parse(given) {
    const word = wordOf(given);
    if (/^(true|yes|on|1)$/.test(word)) return true;
    return /^(false|no|off|0)$/.test(word) ? false : undefined;
  },
};

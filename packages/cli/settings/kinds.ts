import { safeParse } from 'zod/mini';
import { check } from '../../core/internal.js';

/** What a setting may hold. Flags and the environment give text; TOML gives numbers too. */
export interface Kind<T> {
  /** Stands for the value in the help. A switch has none. */
  readonly placeholder?: string;
  /** Follows "must be". */
  readonly expected: string;
  /** In a config file, it is relative to that file. */
  readonly isPath?: boolean;
  /** Never repeated in a message. */
  readonly isSecret?: boolean;
  /** Gives `undefined` for what it does not accept. */
  readonly parse: (given: unknown) => T | undefined;
}

/** A word as it is compared. A TOML table has no text, and a list must not pass for its item. */
const wordOf = (given: unknown): string =>
  typeof given === 'object' ? '' : `${given as string}`.trim().toLowerCase();

/** Any text but none. */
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

/** The name of a file or directory. A control character is a backslash that TOML has read. */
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

/** Milliseconds. The unit is required, since Redis's settings count seconds and a store's do not. */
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

/** One of some words. */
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

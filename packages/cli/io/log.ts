import picocolors from 'picocolors';
import { hasColor, type Io } from './process.js';
import { escapeControls } from '../text/display.js';

/** The log levels, from the most verbose to the least. */
export const LEVELS = ['debug', 'info', 'warn', 'error'] as const;
type Level = (typeof LEVELS)[number];

const COLORS = { debug: 'gray', info: 'green', warn: 'yellow', error: 'red' } as const;
const MAX_FIELD_CHARACTERS = 1000;
const MAX_UNWRITTEN_BYTES = 2 ** 20;

/** The structured fields of a log entry. */
export type Fields = Record<string, string | number | boolean | undefined>;

/** Writes one entry, on one line. */
export type Log = (level: Level, message: string, fields?: Fields) => void;

/** A server's log, on stdout. While the reader is stalled, entries are counted and dropped. */
export function createLog(
  io: Io,
  least: Level = 'info',
  format: 'auto' | 'text' | 'json' = 'auto',
): Log {
  const { stdout } = io;
  const isText = format === 'auto' ? stdout.isTTY === true : format === 'text';
  const paint = picocolors.createColors(hasColor(stdout, io));
  let dropped: number | undefined;

  return (level, message, given = {}) => {
    if (LEVELS.indexOf(level) < LEVELS.indexOf(least) || !stdout.writable) return;
    if (stdout.writableLength > MAX_UNWRITTEN_BYTES) return void (dropped = (dropped ?? 0) + 1);
    const time = new Date().toISOString();
    const fields = Object.entries({ ...given, dropped })
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name, shortened(value)] as const);
    dropped = undefined;
    const parts = isText
      ? [
          paint.dim(time),
          paint[COLORS[level]](level.toUpperCase().padEnd(5)),
          escapeControls(message),
          ...fields.map(([name, value]) => paint.dim(`${name}=`) + quoted(value)),
        ]
      : [escapeControls(JSON.stringify({ time, level, message, ...Object.fromEntries(fields) }))];
    stdout.write(`${parts.join(' ')}\n`);
  };
}

const shortened = (value: unknown): unknown =>
  typeof value === 'string' && value.length > MAX_FIELD_CHARACTERS
    ? `${value.slice(0, MAX_FIELD_CHARACTERS)}…`
    : value;

/** Quotes a value where needed, so that a client's text cannot forge more fields. */
const quoted = (value: unknown): string =>
  typeof value === 'string' && /^[\w.:/[\]-]+$/.test(value)
    ? value
    : escapeControls(JSON.stringify(value));

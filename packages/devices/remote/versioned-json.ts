import type * as z from 'zod/mini';
import { TidelogError } from '../../core/index.js';

/**
 * Reads JSON that names its format. Gives `undefined` if it is damaged, and throws
 * `UNSUPPORTED_FORMAT` if its format is newer than `known`.
 */
export function parseVersionedJson<T>(
  text: string,
  schema: z.ZodMiniType<T>,
  known: number,
  location: string,
): T | undefined {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    return undefined;
  }
  const { format } = Object(json) as { format?: unknown };
  if (typeof format === 'number' && format > known) {
    const message = `The store at ${location} has format ${format}, and this tidelog reads format ${known}. Upgrade tidelog.`;
    throw new TidelogError('UNSUPPORTED_FORMAT', message);
  }
  return format === known ? schema.safeParse(json).data : undefined;
}

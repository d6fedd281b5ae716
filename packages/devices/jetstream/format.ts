import type * as z from 'zod/mini';
import { TidelogError } from '../../core/index.js';
import type { Service } from './service.js';

const FORMAT = 1;

/** JSON that says which format it has. */
export function encodeVersioned(value: object): Buffer {
  return Buffer.from(JSON.stringify({ format: FORMAT, ...value }));
}

/** Throws `CORRUPT` or `UNSUPPORTED_FORMAT`. `what` names the thing for the message. */
export function parseVersioned<T>(
  service: Service,
  schema: z.ZodMiniType<T>,
  bytes: Buffer,
  what: string,
): T {
  let json: unknown;
  try {
    json = JSON.parse(bytes.toString());
  } catch {
    // Refused below.
  }
  const { format } = Object(json) as { format?: unknown };
  if (typeof format === 'number' && format > FORMAT) {
    const message = `The store at ${service.settings.location} has format ${format}, and this tidelog reads format ${FORMAT}. Upgrade tidelog.`;
    throw new TidelogError('UNSUPPORTED_FORMAT', message);
  }
  const { data } = schema.safeParse(json);
  if (format !== FORMAT || !data) throw service.corrupt(`has a damaged ${what}`);
  return data;
}

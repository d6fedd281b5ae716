import type * as z from 'zod/mini';
import { parseVersionedJson } from '../remote/versioned-json.js';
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
  const parsed = parseVersionedJson(bytes.toString(), schema, FORMAT, service.settings.location);
  if (!parsed) throw service.corrupt(`has a damaged ${what}`);
  return parsed;
}

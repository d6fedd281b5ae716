import { createReadStream } from 'node:fs';
import { messageOf } from '../../core/internal.js';
import { UsageError } from '../failures.js';

const MAX_BYTES = 4 * 2 ** 20;

/** The bytes of a small file that a setting names. */
export async function readNamedFile(path: string, setting: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  try {
    for await (const chunk of createReadStream(path, { end: MAX_BYTES })) {
      chunks.push(chunk as Buffer);
    }
  } catch (error) {
    throw new UsageError(`Could not read the ${setting} file: ${messageOf(error)}.`);
  }
  const bytes = Buffer.concat(chunks);
  if (bytes.length <= MAX_BYTES) return bytes;
  throw new UsageError(`${path} is too large to be the ${setting} file. Check the path.`);
}

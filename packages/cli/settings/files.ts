import { createReadStream } from 'node:fs';
import { messageOf } from '../../core/internal.js';
import { UsageError } from '../io/failures.js';
import { BadLine, readLines } from '../text/lines.js';

/** The names and values in a TOML file, unchecked. */
export async function readConfigFile(path: string): Promise<Record<string, unknown>> {
  const bytes = await readNamedFile(path, 'config');
  const { parse, TomlError } = await import('smol-toml');
  const lines: string[] = [];
  try {
    await readLines([bytes], { advice: 'Save it as UTF-8.' }, (text) => lines.push(text));
    return parse(lines.join('\n'));
  } catch (error) {
    if (error instanceof BadLine) {
      throw new UsageError(`Line ${error.line} of ${path} ${error.message}`);
    }
    if (!(error instanceof TomlError)) throw error;
    // The rest of the message quotes the file, which may hold a password.
    const problem = /^(?:Invalid TOML document: )?(.*)/.exec(error.message)![1]!;
    const hasOddSpace = /[^\S \t]/.test(lines[error.line - 1] ?? '');
    const cause = hasOddSpace ? 'it has a no-break or other special space' : problem;
    throw new UsageError(
      `Line ${error.line} of ${path} is not valid TOML at column ${error.column}: ${cause}. ` +
        `Write name = value, with text in straight quotes: memory-size = "64 MiB", dir = 'C:\\data'.`,
    );
  }
}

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

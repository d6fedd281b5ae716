import { EventEmitter } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { type Key, open, type Options, type Store } from 'tidelog';
import { expect, onTestFinished, vi } from 'vitest';
import { main } from '../../dist/cli/main.js';
import { tempDirectory } from '../support/temp-directory.js';

export interface Surroundings {
  env?: Record<string, string>;
  stdin?: Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  isTTY?: boolean;
  stdout?: Writable;
}

function recorder(isTTY: boolean) {
  const chunks: Buffer[] = [];
  const stream = new Writable({ write: (chunk, _, done) => (chunks.push(chunk), done()) });
  return Object.assign(stream, { isTTY, bytes: () => Buffer.concat(chunks) });
}

/** Starts the command in this process. It gets SIGTERM when the current test ends. */
export function start(argv: string[], { isTTY = false, ...rest }: Surroundings = {}) {
  const [stdout, stderr] = [recorder(isTTY), recorder(isTTY)];
  const io = Object.assign(new EventEmitter(), { env: {}, stdin: [], stdout, stderr }, rest);
  const ended = main(argv, io).then((status: number) => ({
    status,
    stdout: String(stdout.bytes()),
    stderr: String(stderr.bytes()),
  }));
  const stop = (signal = 'SIGTERM') => (io.emit(signal), ended);
  onTestFinished(async () => void (await stop()));
  const printed = (text: string | RegExp) =>
    vi.waitFor(() => expect(`${stdout.bytes()}${stderr.bytes()}`).toMatch(text), {
      interval: 5,
      timeout: 10_000,
    });
  return { ended, stop, printed, stdout: stdout.bytes };
}

/** Runs the command to its end. */
export const tidelog = (argv: string[], around?: Surroundings) => start(argv, around).ended;

/** Starts `tidelog serve` on a free port of loopback. */
export async function serving(argv: string[], around?: Surroundings) {
  const server = start(['serve', '--port', '0', ...argv], around);
  await server.printed('Listening');
  const [, port] = /port(?:":|=\S*?)(\d{4,5})\b/.exec(String(server.stdout()))!;
  return { ...server, port: Number(port), url: `redis://127.0.0.1:${port}` };
}

/** A directory with a closed store in it. */
export async function storeWith(
  fill: (store: Store<Key, unknown>) => unknown,
  options: Options<Key, unknown> = {},
): Promise<string> {
  const path = tempDirectory();
  const store = await open({ path, ...options });
  await fill(store);
  await store.close();
  return path;
}

/** A directory of two partitions, with the key `a` in the second. */
export async function partitioned(): Promise<string> {
  const dir = tempDirectory();
  await tidelog(['set', 'a', '1', '--partitions', '2', '--dir', dir]);
  return dir;
}

/** A file that is removed when the current test ends. */
export function fileWith(content: string | Uint8Array, name = 'input'): string {
  const path = join(tempDirectory(), name);
  writeFileSync(path, content);
  return path;
}

/** Every file of a directory, with its bytes. */
export const filesIn = (dir: string): Record<string, string> =>
  Object.fromEntries(
    readdirSync(dir, { withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ name }) => [name, readFileSync(join(dir, name), 'hex')]),
  );

export const linesOf = (text: string): string[] => text.split('\n').slice(0, -1);

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

/** The ways in which editors and shells save the same text. */
export const SPELLINGS: Record<string, (text: string) => Buffer> = {
  'a BOM': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16 and CRLF': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'big-endian UTF-16': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16 with no BOM': utf16,
  'big-endian UTF-16 with no BOM': (text) => utf16(text).swap16(),
  'CR alone': (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'blank lines': (text) => Buffer.from(`\n${text.replaceAll('\n', '\n \t\n')}\n`),
  'no final newline': (text) => Buffer.from(text.trimEnd()),
};

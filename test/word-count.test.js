import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { readLines } from '../examples/word-count/lines.js';
import { wordsOf } from '../examples/word-count/words.js';

const MAIN = fileURLToPath(new URL('../examples/word-count/main.js', import.meta.url));
const LINES = ['The café, the tide', '', 'Прилив и 🌊 the CAFÉ'];
const SAMPLE = `${LINES.join('\n')}\n`;

let home;
beforeEach(() => {
  home = mkdtempSync(join(tmpdir(), 'tidelog-test-'));
  mkdirSync(join(home, 'tmp'));
});
afterEach(() => rmSync(home, { recursive: true }));

const utf16le = (string) => Buffer.from(string, 'utf16le');
const leftovers = () => readdirSync(join(home, 'tmp'));

function file(content, name = 'input.txt') {
  writeFileSync(join(home, name), content);
  return name;
}

async function linesOf(content) {
  const name = file(content);
  const lines = [];
  for await (const chunk of readLines({ name, path: join(home, name) }, () => {})) {
    lines.push(...chunk);
  }
  return lines;
}

function start(args, env) {
  const tmp = join(home, 'tmp');
  return spawn(process.execPath, [MAIN, ...args], {
    cwd: home,
    env: { ...process.env, TMPDIR: tmp, TEMP: tmp, ...env },
  });
}

async function run(args, env) {
  const child = start(args, env);
  const ends = [text(child.stdout), text(child.stderr), once(child, 'close')];
  const [stdout, stderr, [status]] = await Promise.all(ends);
  return { stdout, stderr, status };
}

describe('reading', () => {
  test.each([
    ['UTF-8', SAMPLE],
    ['a BOM', `\ufeff${SAMPLE}`],
    ['CRLF', SAMPLE.replaceAll('\n', '\r\n')],
    ['CR', SAMPLE.replaceAll('\n', '\r')],
    ['no last line end', SAMPLE.trimEnd()],
    ['UTF-16 LE', utf16le(`\ufeff${SAMPLE}`)],
    ['UTF-16 BE', utf16le(`\ufeff${SAMPLE}`).swap16()],
    ['UTF-16 LE and no BOM', utf16le(SAMPLE)],
    ['UTF-16 BE and no BOM', utf16le(SAMPLE).swap16()],
  ])('a file with %s gives the same lines', async (_, content) => {
    expect(await linesOf(content)).toEqual(LINES);
  });

  test.each(['\r\n', '🌊\n'])('%j stays whole when it straddles two reads', async (end) => {
    const first = 'a'.repeat(2 ** 16 - 1) + end;
    expect(await linesOf(`${first}b`)).toEqual([first.trimEnd(), 'b']);
  });

  test.each([
    ['a legacy code page', Buffer.from('a\nb\ncafé au lait', 'latin1'), /line 3: not UTF-8.*iconv/],
    ['half a character at its end', Buffer.from('a\né').subarray(0, -1), /line 2: not UTF-8/],
    ['binary data', Buffer.from([0x7f, 0x45, 0, 0, 0, 0]), /line 1: .*binary/],
  ])('a file with %s is refused, naming the line', async (_, content, message) => {
    await expect(linesOf(content)).rejects.toThrow(message);
  });

  test.each([
    ["Don’t 'quote' snake_case", ["don't", 'quote', 'snake_case']],
    ['Cafe\u0301 CAFÉ', ['café', 'café']],
    ['नमस्ते दुनिया, مرحبا', ['नमस्ते', 'दुनिया', 'مرحبا']],
    ['你好世界。', ['你好', '世界']],
  ])('the words of %j are found in one spelling', (line, words) => {
    expect([...wordsOf(line)]).toEqual(words);
  });
});

describe('the command', () => {
  test('it counts the words of several files and leaves nothing behind', async () => {
    const { stdout, status } = await run([file(SAMPLE), file('tide', 'b.txt'), file('', 'c.txt')]);
    expect(stdout).toContain('3 files, 4 lines, 9 words (5 distinct)\n  3  the\n  2  café\n');
    expect(status).toBe(0);
    expect(leftovers()).toEqual([]);
  });

  test('by default it outgrows its memory, and shows events as plain lines in a pipe', async () => {
    const { stdout, stderr, status } = await run([]);
    for (const type of ['flush', 'evict', 'commit']) expect(stderr).toContain(type);
    expect(stdout).toContain('all intact after a reopen');
    expect(stdout + stderr).not.toContain('\x1b');
    expect(status).toBe(0);
  });

  test('a word longer than a key may be does not stop it', async () => {
    expect((await run([file('a'.repeat(100_000))])).status).toBe(0);
  });

  test('under npm start a name is relative to where it was typed', async () => {
    const env = { npm_lifecycle_event: 'start', INIT_CWD: join(home, 'tmp') };
    expect((await run([`../${file(SAMPLE)}`], env)).status).toBe(0);
  });

  test.each([
    ['a missing file', () => 'absent\x1b[2J', 'cannot read absent\\u{1b}[2J: no such file', 1],
    ['a directory', () => 'tmp', 'tmp is a directory', 1],
    ['a legacy code page', () => file(Buffer.from('é!', 'latin1')), 'input.txt, line 1', 1],
    ['an unknown option', () => '--fast', 'Usage: npm start', 2],
  ])('%s gives a message, not a stack', async (_, argument, message, expectedStatus) => {
    const { stdout, stderr, status } = await run([argument()]);
    expect(stderr).toContain(message);
    expect(stderr).not.toContain('    at ');
    expect({ stdout, status }).toEqual({ stdout: '', status: expectedStatus });
    expect(leftovers()).toEqual([]);
  });

  // On Windows, `kill` ends a process at once, whatever the signal.
  test.skipIf(process.platform === 'win32')(
    'an interrupt removes the temporary store',
    async () => {
      const child = start([]);
      await once(child.stderr, 'data');
      child.kill('SIGINT');
      expect(await once(child, 'exit')).toEqual([130, null]);
      expect(leftovers()).toEqual([]);
    },
  );
});

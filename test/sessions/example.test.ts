import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
import { shapeOf } from '../../examples/log-summary/summary.js';
import { tempDirectory } from '../support/temp-directory.js';

const MAIN = fileURLToPath(new URL('../../examples/log-summary/main.js', import.meta.url));
const REAL_TEXT = createRequire(import.meta.url).resolve('typescript/lib/lib.dom.d.ts');

function start(...args: string[]) {
  const child = spawn(process.execPath, [MAIN, ...args]);
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

async function run(...args: string[]) {
  const child = start(...args);
  const ends = [text(child.stdout), text(child.stderr), once(child, 'close')] as const;
  const [stdout, stderr, [status]] = await Promise.all(ends);
  return { stdout, stderr, status };
}

test('the log summary, killed and run again, counts each line of a real text once', async () => {
  const directory = tempDirectory();
  const killed = start(REAL_TEXT, directory);
  await once(killed.stderr, 'data');
  killed.kill('SIGKILL');
  await once(killed, 'close');
  const { stdout, stderr, status } = await run(REAL_TEXT, directory);
  expect({ stderr, status }).toEqual({ stderr: expect.stringMatching(/^Resuming/), status: 0 });

  const shapes = readFileSync(REAL_TEXT, 'utf8').replace(/\n$/, '').split('\n').map(shapeOf);
  const opening = shapes.flatMap((shape, i) => (shape === '/**' ? i + 1 : []));
  const plain = stdout.replaceAll(',', '');
  expect(plain).toContain(`${shapes.length} lines in ${new Set(shapes).size} shapes\n`);
  expect(plain).toContain(` ${opening.length}  /**  (lines ${opening[0]} to ${opening.at(-1)})\n`);
});

test('the log summary groups lines that differ in numbers, and never mixes two files', async () => {
  const [log, directory] = [join(tempDirectory(), 'app.log'), tempDirectory()];
  writeFileSync(log, '12:00 GET /a7 200\n\x1b[mstop\n12:01  GET /b9 404');
  expect((await run(log, directory)).stdout).toBe(
    '3 lines in 2 shapes\n  2  #:# GET /# #  (lines 1 to 3)\n  1  \\u{1b}[mstop  (lines 2 to 2)\n',
  );
  writeFileSync(log, 'another');
  expect(await run(log, directory)).toEqual({
    stdout: '',
    stderr: expect.stringContaining('Use a new directory'),
    status: 1,
  });
});

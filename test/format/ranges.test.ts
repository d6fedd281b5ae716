import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { tempDirectory } from '../support/temp-directory.js';
import { type Byte, StoredRanges } from './range-reader.js';

const [PUT_AT, READ_AT] = [Date.UTC(2030, 0, 1), Date.UTC(2030, 0, 4)];

const inFixtures = (name: string): string =>
  fileURLToPath(new URL(`../fixtures/${name}`, import.meta.url));

const bytesOf = (offset: number, text: string, usedAt = PUT_AT): [number, Byte][] =>
  [...Buffer.from(text)].map((value, i) => [offset + i, { value, usedAt }]);

/** Offsets in order, as a comparison of large Maps is slow. */
const sorted = (files: Map<string, Map<number, Byte>>) =>
  Object.fromEntries([...files].map(([name, file]) => [name, [...file].sort(([a], [b]) => a - b)]));

const CONTENTS = {
  'text é': [...bytesOf(0, 'aaa', READ_AT), ...bytesOf(3, 'b'), ...bytesOf(5, 'caaaa')],
  '\ud800': bytesOf(2 ** 53 - 3, 'end'),
  '0,255': bytesOf(7, '0123456789'.repeat(500)),
};

test.for(['the fixture', 'a range cache written now'])(
  'a reader that knows only docs/format.md reads %s, from its log and from its extents',
  (source) => {
    const path = source === 'the fixture' ? inFixtures('ranges-1') : tempDirectory();
    if (source !== 'the fixture')
      execFileSync(process.execPath, [inFixtures('make-ranges.js'), path]);
    const stored = new StoredRanges(path);
    expect(sorted(stored.replayed())).toEqual(CONTENTS);
    expect(sorted(stored.saved())).toEqual(CONTENTS);
  },
);

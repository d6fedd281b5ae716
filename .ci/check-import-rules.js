// A rule that matches nothing passes silently, so show that each one still objects.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { cruise } from 'dependency-cruiser';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';
import importRules from '../.dependency-cruiser.js';

/** A file under packages/, what it imports, and the rule that it breaks. */
const IMPORTS = [
  ['core/base/a.ts', 'node:fs', 'core-runs-in-browsers'],
  ['core/log/a.ts', '../store/empty.js', 'core-layers'],
  ['core/other/a.ts', '../base/empty.js', 'core-layers-unlisted'],
  ['core/storage/a.ts', '../hash-index/table.js', 'private-hash-tables'],
  ['devices/a.ts', '../observers/index.js', 'package-layers'],
  ['other/a.ts', '../core/index.js', 'package-layers-unlisted'],
  ['cli/a.ts', '../core/base/empty.js', 'not-an-entry-file'],
  ['cli/b.ts', 'tidelog/devices', 'unpublished'],
  ['cli/c.ts', '../../test/empty.js', 'unpublished'],
  ['cli/d.ts', './empty.rig.js', 'unpublished'],
  ['cli/e.ts', '../core/internal.js'],
  ['core/store/a.ts', '../base/empty.js'],
];
const TARGETS = [
  ...['core/index', 'core/internal', 'core/base/empty', 'core/store/empty'],
  ...['core/hash-index/table', 'observers/index', 'cli/empty.rig', '../test/empty'],
];

const CYCLES = {
  'file-cycle': { 'cli/a.ts': './b.js', 'cli/b.ts': './a.js' },
  'folder-cycle': { 'cli/x/a.ts': '../y/b.js', 'cli/y/c.ts': '../x/a.js', 'cli/y/b.ts': 'rxjs' },
};

/** A file, its code, and the ESLint rule that it breaks. */
const GLOBALS = [
  ['core/a.ts', 'process.exit();', 'no-restricted-globals'],
  ['core/a.ts', 'Buffer.alloc(1);', 'no-restricted-globals'],
  ['core/a.ts', 'setImmediate(() => 1);', 'no-restricted-globals'],
  ['core/a.ts', 'window.close();', 'no-restricted-globals'],
  ['core/a.ts', 'document.close();', 'no-restricted-globals'],
  ['core/a.ts', 'export type A = Buffer;', 'no-restricted-syntax'],
  ['core/a.ts', 'export type A = NodeJS.Timeout;', 'no-restricted-syntax'],
  ['../examples/a/a.js', "import '../../dist/core/index.js';", 'no-restricted-imports'],
  ['core/a.test.ts', 'process.exit();'],
  ['devices/a.ts', 'Buffer.alloc(1);'],
];

/** The names of the rules broken by a tree of files, each with one type import. */
async function rulesBrokenBy(imports) {
  const baseDir = mkdtempSync(join(tmpdir(), 'tidelog-imports-'));
  const files = [
    ...TARGETS.map((file) => [`${file}.ts`, '']),
    ...Object.entries(imports).map(([file, from]) => [file, `import type {} from '${from}';`]),
  ];
  try {
    for (const [file, code] of files) {
      mkdirSync(dirname(join(baseDir, 'packages', file)), { recursive: true });
      writeFileSync(join(baseDir, 'packages', file), code);
    }
    const options = { ...importRules.options, baseDir, validate: true, ruleSet: importRules };
    const { output } = await cruise(['packages'], options, { bustTheCache: true });
    return output.summary.violations.map(({ rule }) => rule.name);
  } finally {
    rmSync(baseDir, { recursive: true });
  }
}

for (const [file, from, rule] of IMPORTS) {
  assert.deepEqual([file, await rulesBrokenBy({ [file]: from })], [file, rule ? [rule] : []]);
}
for (const [rule, imports] of Object.entries(CYCLES)) {
  assert.deepEqual(new Set(await rulesBrokenBy(imports)), new Set([rule]));
}

// These files do not exist, so TypeScript has no types for them.
const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });
for (const [file, code, rule] of GLOBALS) {
  const [{ messages }] = await eslint.lintText(code, { filePath: `packages/${file}` });
  assert.deepEqual([code, messages.map(({ ruleId }) => ruleId)], [code, rule ? [rule] : []]);
}
console.log('Every import rule objects to what it should.');

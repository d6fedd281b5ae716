// A lint rule that matches nothing passes in silence, so show that each one still objects.
import assert from 'node:assert/strict';
import { ESLint } from 'eslint';
import tseslint from 'typescript-eslint';

const REFUSED = [
  ['core/a.ts', "import 'node:fs';", 'builtin'],
  ['core/log/a.ts', "import 'fs/promises';", 'builtin'],
  ['core/a.ts', 'await import(`node:zlib`);', 'builtin'],
  ['core/a.ts', "export type A = import('node:fs').Stats;", 'builtin'],
  ['core/a.ts', 'process.exit();', 'no-restricted-globals'],
  ['core/a.ts', 'Buffer.alloc(1);', 'no-restricted-globals'],
  ['core/a.ts', 'setImmediate(() => 1);', 'no-restricted-globals'],
  ['core/a.ts', 'window.close();', 'no-restricted-globals'],
  ['core/a.ts', 'document.close();', 'no-restricted-globals'],
  ['core/a.ts', 'export type A = Buffer;', 'no-restricted-syntax'],
  ['core/a.ts', 'export type A = NodeJS.Timeout;', 'no-restricted-syntax'],
  ['core/log/a.ts', "export * from '../../devices/index.js';", 'downward'],
  ['devices/a.ts', "export { a } from '../observers/index.js';", 'downward'],
  ['observers/a.ts', "import '../entry/index.js';", 'downward'],
  ['entry/a.ts', "import '../ranges/index.js';", 'downward'],
  ['ranges/a.ts', "import '../server/index.js';", 'downward'],
  ['server/a.ts', "import '../cluster/index.js';", 'downward'],
  ['cluster/a.ts', "await import('../cli/index.js');", 'downward'],
  ['devices/a.ts', "import '../core/errors.js';", 'internal'],
  ['cli/a.ts', "import '../core/log/index.js';", 'internal'],
  ['cli/a.ts', "import 'tidelog/devices';", 'self'],
  ['cli/a.ts', "import '../../test/a.js';", 'outside'],
  ['core/a.ts', "import './a.rig.js';", 'testCode'],
  ['other/a.ts', 'export {};', 'unlisted'],
  ['../examples/a/a.js', "import '../../dist/core/index.js';", 'no-restricted-imports'],
];

const ALLOWED = [
  ['core/log/a.ts', "import '../errors.js'; import 'rxjs'; new TextEncoder();"],
  ['core/a.test.ts', "import 'node:fs'; import '../devices/index.js'; process.exit();"],
  ['devices/a.ts', "import 'node:fs'; import '../core/index.js'; Buffer.alloc(1);"],
  ['cli/commands/a.ts', "import '../../cluster/index.js';"],
];

// These files do not exist, so TypeScript has no types for them.
const eslint = new ESLint({ overrideConfig: tseslint.configs.disableTypeChecked });

for (const [file, code, fault] of [...REFUSED, ...ALLOWED]) {
  const [{ messages }] = await eslint.lintText(code, { filePath: `packages/${file}` });
  const faults = messages.map((m) => (m.ruleId === 'tidelog/imports' ? m.messageId : m.ruleId));
  assert.deepEqual({ file, code, faults }, { file, code, faults: fault ? [fault] : [] });
}
console.log(`${REFUSED.length} violations refused, ${ALLOWED.length} sound files allowed.`);

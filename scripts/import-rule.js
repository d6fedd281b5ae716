import { readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A package may import only those before it. */
const PACKAGES = ['core', 'devices', 'observers', 'entry', 'ranges', 'server', 'cluster', 'cli'];

const root = fileURLToPath(new URL('..', import.meta.url));
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

// Taken from `exports`, so publishing a subpath is what opens its file to the other packages.
const entryFiles = new Set([
  ...PACKAGES.map((name) => `${name}/index.js`),
  ...targetsOf(manifest.exports).map((target) => target.replace('./dist/', '')),
]);

/** The ESLint rule that keeps the packages in layers. It resolves paths, so depth cannot fool it. */
export const importRule = {
  meta: {
    type: 'problem',
    schema: [],
    messages: {
      unlisted: 'Add "{{from}}" to the list of packages in scripts/import-rule.js.',
      builtin: 'core runs in browsers too, so it cannot import "{{specifier}}". Use a Device.',
      self: '"{{specifier}}" is the built package. Import the source by a relative path.',
      outside: '"{{specifier}}" is not in one of the packages, so it is not published.',
      testCode: '"{{specifier}}" is test code, which is not published.',
      downward: `{{from}} cannot import {{to}}. Imports point left in: ${PACKAGES.join(', ')}.`,
      internal: 'Reach {{to}} through its index.ts or the entry file of a published subpath.',
    },
  },
  create(context) {
    const [from] = partsOf(context.filename);
    if (!PACKAGES.includes(from)) {
      return { Program: (node) => context.report({ node, messageId: 'unlisted', data: { from } }) };
    }
    const check = (node) => {
      const specifier = node?.value ?? node?.quasis?.[0].value.cooked;
      if (typeof specifier !== 'string') return;
      const target = partsOf(resolve(dirname(context.filename), specifier));
      const messageId = specifier.startsWith('.')
        ? faultOfPath(from, target)
        : faultOfName(from, specifier);
      if (messageId) context.report({ node, messageId, data: { from, to: target[0], specifier } });
    };
    return {
      'ImportDeclaration, ImportExpression, TSImportType': (node) => check(node.source),
      'ExportAllDeclaration, ExportNamedDeclaration': (node) => check(node.source),
    };
  },
};

function faultOfName(from, specifier) {
  if (specifier.split('/')[0] === manifest.name) return 'self';
  if (from === 'core' && (specifier.startsWith('node:') || isBuiltin(specifier))) return 'builtin';
  return undefined;
}

function faultOfPath(from, target) {
  const [to] = target;
  if (!PACKAGES.includes(to)) return 'outside';
  if (/\.(test|rig)\.[jt]s$/.test(target.at(-1))) return 'testCode';
  if (to === from) return undefined;
  if (PACKAGES.indexOf(to) > PACKAGES.indexOf(from)) return 'downward';
  return entryFiles.has(target.join('/')) ? undefined : 'internal';
}

function partsOf(path) {
  return relative(join(root, 'packages'), path).split(sep);
}

function targetsOf(exports) {
  return typeof exports === 'string' ? [exports] : Object.values(exports ?? {}).flatMap(targetsOf);
}

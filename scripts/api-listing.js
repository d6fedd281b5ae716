import { format } from 'prettier';
import ts from 'typescript';
import { isPrivate, statementsOf } from './public-api.js';

const HEADING = '// The public API. `npm run api` writes this file, and CI checks it.';

const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

/**
 * Each subpath's exports as text. It is sorted by name and names no file, so moving code about does
 * not change it.
 */
export function listApi({ subpaths }) {
  const listedUnder = new Map();
  const blocks = [HEADING];
  for (const { path, exports } of sortedBy(subpaths, ({ path }) => path)) {
    blocks.push(`// ==== ${path}`);
    for (const { name, symbol } of sortedBy(exports, ({ name }) => name)) {
      if (listedUnder.has(symbol)) {
        blocks.push(`export { ${name} } from '${listedUnder.get(symbol)}';`);
      } else {
        listedUnder.set(symbol, path);
        const renaming = name === symbol.name ? '' : `\nexport { ${symbol.name} as ${name} };`;
        blocks.push(print(symbol) + renaming);
      }
    }
  }
  return format(blocks.join('\n\n'), { parser: 'typescript', printWidth: 100, singleQuote: true });
}

function print(symbol) {
  return statementsOf(symbol)
    .map((node) => printer.printNode(ts.EmitHint.Unspecified, visible(node), node.getSourceFile()))
    .map((text) => 'export ' + text.replace(/^export /, '').replace(/import\("\.[^"]*"\)\./g, ''))
    .join('\n');
}

function visible(node) {
  if (!ts.isClassDeclaration(node)) return node;
  const { modifiers, name, typeParameters, heritageClauses } = node;
  const members = node.members.filter((member) => !isPrivate(member));
  const parts = [modifiers, name, typeParameters, heritageClauses, members];
  return ts.factory.updateClassDeclaration(node, ...parts);
}

// By code unit, since localeCompare differs between machines.
function sortedBy(items, keyOf) {
  return items.toSorted((a, b) => Number(keyOf(a) > keyOf(b)) - Number(keyOf(a) < keyOf(b)));
}

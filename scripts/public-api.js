import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

/**
 * Reads the built declarations behind package.json's `exports`. Gives each subpath with its
 * exports, and every symbol of this package that those are or refer to, however indirectly.
 */
export function readPublicApi(root) {
  const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
  const entries = Object.entries(exports)
    .filter(([, { types }]) => types)
    .map(([subpath, { types }]) => ({ path: name + subpath.slice(1), file: join(root, types) }));
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2022, types: [] },
  );
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;

  const subpaths = entries.map(({ path, file }) => ({
    path,
    exports: checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
      .map((alias) => ({ name: alias.name, symbol: resolve(alias) })),
  }));

  const symbols = new Set(subpaths.flatMap(({ exports }) => exports.map(({ symbol }) => symbol)));
  const isOurs = (file) =>
    !program.isSourceFileDefaultLibrary(file) && !program.isSourceFileFromExternalLibrary(file);
  function follow(node) {
    if (isPrivate(node)) return;
    const found = ts.isIdentifier(node) && checker.getSymbolAtLocation(node);
    const symbol = found && resolve(found);
    const statement = symbol && statementsOf(symbol)[0];
    if (statement && isOurs(statement.getSourceFile())) symbols.add(symbol);
    ts.forEachChild(node, follow);
  }
  // The loop also meets the symbols that it adds.
  for (const symbol of symbols) statementsOf(symbol).forEach(follow);

  return { subpaths, symbols: [...symbols] };
}

/** The top-level statements that declare a symbol: several for overloads, none for a member. */
export function statementsOf(symbol) {
  return (symbol.declarations ?? [])
    .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
    .filter((node) => node.parent && ts.isSourceFile(node.parent));
}

/** Whether a node is a class member that users cannot see. A private constructor forbids `new`. */
export function isPrivate(node) {
  if (!ts.isClassElement(node) || ts.isConstructorDeclaration(node)) return false;
  const isMarked = (ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Private) !== 0;
  return isMarked || (node.name !== undefined && ts.isPrivateIdentifier(node.name));
}

import ts from 'typescript';
import { isPrivate, statementsOf } from './public-api.js';

/**
 * What would leave a user guessing, as sentences: an export or a member of one with no doc comment,
 * and a type that a signature names but no subpath exports.
 */
export function faultsOf({ subpaths, symbols }) {
  const exported = new Set(subpaths.flatMap(({ exports }) => exports.map(({ symbol }) => symbol)));
  const hidden = symbols.filter((symbol) => !exported.has(symbol));
  return [
    ...[...exported].flatMap(undocumented).map((name) => `${name} needs a doc comment.`),
    ...hidden.map(({ name }) => `${name} is in a public signature. Export it, or write it out.`),
  ];
}

function undocumented(symbol) {
  const members = statementsOf(symbol)
    .flatMap((statement) => statement.members ?? [])
    .filter((member) => !isPrivate(member) && ts.getJSDocCommentsAndTags(member).length === 0)
    .map((member) => `${symbol.name}.${member.name?.getText() ?? 'constructor'}`);
  return symbol.getDocumentationComment().length === 0 ? [symbol.name, ...members] : members;
}

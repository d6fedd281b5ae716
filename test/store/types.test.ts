import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';

test("a store's types are inferred from its schema and its codecs", () => {
  const file = fileURLToPath(new URL('inferred-types.ts', import.meta.url));
  const program = ts.createProgram([file], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    lib: ['lib.es2022.d.ts'],
    types: [],
  });
  const problems = program
    .getSemanticDiagnostics(program.getSourceFile(file))
    .map(
      ({ start, messageText }) => `${start}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
  expect(problems).toEqual([]);
});

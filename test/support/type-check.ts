import { normalize } from 'node:path';
import ts from 'typescript';

/**
 * What tsc says of some files, as a user's strict project would see them, or '' if nothing.
 * @param texts The contents of those that are not on disk, by absolute path.
 */
export function typeErrors(
  files: string[],
  more: ts.CompilerOptions = {},
  texts = new Map<string, string>(),
): string {
  const options = {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    lib: ['lib.es2022.d.ts'],
    types: [],
    ...more,
  };
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  // TypeScript asks with forward slashes, on Windows too.
  host.readFile = (file) => texts.get(normalize(file)) ?? ts.sys.readFile(file);
  const program = ts.createProgram(files, options, host);
  const problems = files
    .map((file) => program.getSourceFile(file)!)
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]);
  return ts.formatDiagnostics(problems, host);
}

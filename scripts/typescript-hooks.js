// Module hooks that let Node run the TypeScript under test/ without vitest.
import { readFileSync } from 'node:fs';
import ts from 'typescript';

/** TypeScript files name one another as `.js`. */
export function resolve(specifier, context, next) {
  const isSibling =
    context.parentURL?.endsWith('.ts') &&
    specifier.startsWith('.') &&
    !specifier.includes('/dist/');
  return next(isSibling ? specifier.replace(/\.js$/, '.ts') : specifier, context);
}

export function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const { outputText } = ts.transpileModule(readFileSync(new URL(url), 'utf8'), {
    fileName: url,
    compilerOptions: { module: 'esnext', target: 'es2022', inlineSourceMap: true },
  });
  return { format: 'module', source: outputText, shortCircuit: true };
}

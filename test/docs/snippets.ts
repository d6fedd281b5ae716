import { readdirSync, readFileSync } from 'node:fs';

const ROOT = new URL('../../', import.meta.url);
const FENCED = /^ *```(\w*).*?\n(.*?)^ *```/gms;
const SHORT_NAMES = { javascript: 'js', typescript: 'ts' };

export interface Snippet {
  page: string;
  /** That of its opening fence. */
  line: number;
  language: 'js' | 'jsx' | 'ts' | 'tsx';
  source: string;
  /** What it prints, if a `text` block right after it says. */
  output: string | undefined;
}

function snippetsOf(page: string): Snippet[] {
  const text = readFileSync(new URL(page, ROOT), 'utf8');
  const blocks = [...text.matchAll(FENCED)];
  return blocks.flatMap(({ 0: whole, 1: name, 2: source, index }, i) => {
    const language = SHORT_NAMES[name] ?? name;
    if (!/^[jt]sx?$/.test(language)) return [];
    const next = blocks[i + 1];
    const isOutput = next?.[1] === 'text' && !text.slice(index + whole.length, next.index).trim();
    const line = text.slice(0, index).split('\n').length;
    return { page, line, language, source, output: isOutput ? next[2] : undefined };
  });
}

// The tutorial's blocks import each other, so tutorial.test.ts checks them as one project.
const docs = readdirSync(new URL('docs', ROOT)).filter(
  (name) => name.endsWith('.md') && name !== 'tutorial.md',
);

/** Every block of JavaScript or TypeScript in the README and the docs. */
export const SNIPPETS = ['README.md', ...docs.map((name) => `docs/${name}`)].flatMap(snippetsOf);

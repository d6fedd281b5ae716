import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

const ROOT = new URL('../../', import.meta.url);
const FENCED = /^ *```.*?^ *```/gms;

const pagesIn = (folder: string) =>
  readdirSync(new URL(folder, ROOT))
    .filter((name) => name.endsWith('.md'))
    .map((name) => folder + name);

const proseOf = (page: URL) => readFileSync(page, 'utf8').replace(FENCED, '');

/** The fragments that GitHub gives a page's headings. */
function anchorsOf(page: URL): string[] {
  return [...proseOf(page).matchAll(/^#+ (.+)/gm)].map(([, heading]) => {
    const words = heading.toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, '');
    return `#${words.replaceAll(' ', '-')}`;
  });
}

function relativeLinksOf(page: string): URL[] {
  const base = new URL(page, ROOT);
  return [...proseOf(base).matchAll(/\]\(([^)\s]+)\)/g)]
    .map(([, target]) => new URL(target, base))
    .filter(({ protocol }) => protocol === 'file:');
}

const isBroken = (link: URL) =>
  !existsSync(link) || (link.hash !== '' && !anchorsOf(link).includes(link.hash));

test.each([...pagesIn('./'), ...pagesIn('docs/')])(
  'every relative link in %s leads to a file, and to a heading if it names one',
  (page) => {
    expect(relativeLinksOf(page).filter(isBroken).map(String)).toEqual([]);
  },
);

test('the README links to every page of the docs', () => {
  const linked = relativeLinksOf('README.md').map(({ pathname }) => pathname);
  const unlinked = pagesIn('docs/').filter(
    (page) => !linked.includes(new URL(page, ROOT).pathname),
  );
  expect(unlinked).toEqual([]);
});

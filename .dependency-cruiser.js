// The rules for imports within packages/. Type imports count too.
import { readFileSync } from 'node:fs';

/** A package may import only those before it. */
const PACKAGES = [
  ...['core', 'devices', 'observers', 'entry', 'shared', 'keyv'],
  ...['ranges', 'server', 'cluster', 'cli'],
];

/** The same for the folders of core. */
const CORE_LAYERS = [
  ...['base', 'api', 'runtime', 'format', 'log', 'hash-index', 'storage', 'recovery'],
  ...['keyspace', 'order', 'actors', 'sessions', 'feed', 'store'],
];

const TEST_CODE = '\\.(test|rig)\\.ts$';

const { exports } = JSON.parse(readFileSync(new URL('package.json', import.meta.url), 'utf8'));
const publishedFiles = Object.values(exports)
  .flatMap(({ types }) => types ?? [])
  .map((file) => file.replace('./dist/', 'packages/').replace('.d.ts', '\\.ts'));

const forbid = (name, from, to, scope = 'module') => ({ name, severity: 'error', scope, from, to });

const layered = (name, parent, layers) => [
  ...layers.map((layer, i) =>
    forbid(
      name,
      { path: `^${parent}/${layer}/` },
      { path: `^${parent}/`, pathNot: `^${parent}/(${layers.slice(0, i + 1).join('|')})/` },
    ),
  ),
  forbid(
    `${name}-unlisted`,
    { path: `^${parent}/[^/]+/`, pathNot: `^${parent}/(${layers.join('|')})/` },
    {},
  ),
];

export default {
  forbidden: [
    forbid('file-cycle', {}, { circular: true }),
    forbid('folder-cycle', { path: '^packages/' }, { circular: true }, 'folder'),
    ...layered('package-layers', 'packages', PACKAGES),
    ...layered('core-layers', 'packages/core', CORE_LAYERS),
    forbid(
      'not-an-entry-file',
      { path: '^packages/([^/]+)/' },
      {
        path: '^packages/',
        pathNot: ['^packages/$1/', '^packages/[^/]+/(index|internal)\\.ts$', ...publishedFiles],
      },
    ),
    forbid(
      'private-hash-tables',
      { pathNot: '^packages/core/hash-index/' },
      { path: '^packages/core/hash-index/table\\.ts$' },
    ),
    forbid('core-runs-in-browsers', { path: '^packages/core/' }, { dependencyTypes: ['core'] }),
    forbid('unpublished', {}, { dependencyTypes: ['local'], pathNot: '^packages/' }),
    forbid('unpublished', { pathNot: TEST_CODE }, { path: [TEST_CODE, '^dist/', '^tidelog'] }),
  ],
  options: {
    doNotFollow: { path: ['node_modules', '^dist/', TEST_CODE] },
    tsPreCompilationDeps: true,
  },
};

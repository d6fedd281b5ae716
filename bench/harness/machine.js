import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { arch, availableParallelism, cpus, release, totalmem, type } from 'node:os';

/** The npm package of each peer whose name in the tables is another. */
const PACKAGES = { 'TanStack DB': '@tanstack/db', Dexie: 'dexie' };

/** What a reader needs to weigh a table: the versions of its contenders, and the machine. */
export function describeSetup(contenders) {
  const { dependencies } = readJson('../package.json');
  const names = contenders.map((name) => name.split('/')[0]).map((name) => PACKAGES[name] ?? name);
  const peers = [...new Set(names)]
    .filter((name) => name in dependencies)
    .map((name) => `${name} ${readJson(`../node_modules/${name}/package.json`).version}`);
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  return [
    [`tidelog ${describeVersion()}`, ...peers].join(', '),
    `${cpus()[0]?.model ?? 'Unknown CPU'}, ${availableParallelism()} cores, ${memory}`,
    `${type()} ${release()} ${arch()}, Node ${process.versions.node}.`,
  ].join('; ');
}

function describeVersion() {
  const { version } = readJson('../../package.json');
  const options = { cwd: new URL('.', import.meta.url), encoding: 'utf8' };
  const commit = spawnSync('git', ['rev-parse', '--short', 'HEAD'], options).stdout?.trim();
  return commit ? `${version} at commit ${commit}` : version;
}

function readJson(path) {
  return JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));
}

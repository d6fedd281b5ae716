import { readFileSync } from 'node:fs';
import { arch, availableParallelism, cpus, release, totalmem, type } from 'node:os';

/** What a reader needs to know to weigh the figures. */
export function describeMachine() {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  const peers = Object.keys(readJson('../package.json').dependencies).map(
    (name) => `${name} ${readJson(`../node_modules/${name}/package.json`).version}`,
  );
  return {
    hardware: `${cpus()[0]?.model ?? 'Unknown CPU'}, ${availableParallelism()} cores, ${memory}`,
    system: `${type()} ${release()} ${arch()}, Node ${process.versions.node}`,
    peers: peers.join(', '),
  };
}

function readJson(path) {
  return JSON.parse(readFileSync(new URL(path, import.meta.url), 'utf8'));
}

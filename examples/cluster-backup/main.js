// Copies the partitions of a stopped cluster to a directory, or those copies to a new cluster:
//
//   node examples/cluster-backup/main.js save|restore NATS_URL CLUSTER_NAME DIRECTORY
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { Kvm } from '@nats-io/kv';
import { connect } from '@nats-io/transport-node';
import { open } from 'tidelog';
import { jetStreamDevice } from 'tidelog/devices/jetstream';

const [verb, servers, cluster, directory] = process.argv.slice(2);
if (!['save', 'restore'].includes(verb) || !directory) {
  console.error('Usage: main.js save|restore NATS_URL CLUSTER_NAME DIRECTORY');
  process.exit(2);
}

const connection = await connect({ servers });
const nameOf = (i, count) => `${cluster}-${i}-of-${count}`;
const deviceOf = (i, count) => jetStreamDevice(connection, { name: nameOf(i, count) });
const pathOf = (i) => join(directory, String(i));
// Written last, so that a backup that was cut short cannot be restored.
const countFile = join(directory, 'count');

async function copy(source, target) {
  const store = await open(source);
  await store.backup(target).finally(() => store.close());
}

// Opening creates what is missing, so both first make sure that what they copy is there.
async function save() {
  const entry = await (await new Kvm(connection).open('tidelog-clusters')).get(cluster);
  if (!entry) throw new Error(`There is no cluster ${JSON.stringify(cluster)} on this NATS.`);
  const { partitions } = entry.json();
  const { streams } = await jetstreamManager(connection);
  for (let i = 0; i < partitions; i++) {
    await streams.info(`tidelog-${nameOf(i, partitions)}`);
    await copy({ device: deviceOf(i, partitions) }, pathOf(i));
  }
  writeFileSync(countFile, `${partitions}\n`);
}

async function restore() {
  const count = Number(readFileSync(countFile, 'utf8'));
  const indexes = Array.from({ length: count }, (_, i) => i);
  if (!(count > 0) || !indexes.map(pathOf).every((path) => existsSync(path))) {
    throw new Error(`${directory} is not a whole backup.`);
  }
  for (const i of indexes) await copy(pathOf(i), deviceOf(i, count));
}

try {
  await (verb === 'save' ? save() : restore());
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  await connection.close();
}

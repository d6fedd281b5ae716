import { execFile, execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { jetstreamManager } from '@nats-io/jetstream';
import { Kvm } from '@nats-io/kv';
import { nkeys } from '@nats-io/transport-node';
import { Cluster } from 'ioredis';
import { jetStreamDevice } from 'tidelog/devices/jetstream';
import { describe, expect, it } from 'vitest';
import { fileWith, serving, storeWith, tidelog } from '../cli/command.js';
import { eventually, isSkipped } from '../nats/cluster.js';
import {
  connectionTo,
  loneLeafNode,
  loneServer,
  serverRequiringMaxBytes,
} from '../nats/lone-server.js';
import { dial } from '../server/wire.js';
import { tempDirectory } from '../support/temp-directory.js';

const SECRET = 's3cr3t/@word';
const ENCODED = encodeURIComponent(SECRET);

const flagsFor = (url: string, flags: string[]): string[] => [
  ...['--nats', url, '--dir', tempDirectory(), '--lease-duration', '1s', '--log-level', 'debug'],
  ...flags,
];
const node = (url: string, ...flags: string[]) => serving(flagsFor(url, flags));
const small = (url: string, ...flags: string[]) => node(url, '--partitions', '2', ...flags);

async function refusal(url: string, ...flags: string[]): Promise<string> {
  const { status, stdout, stderr } = await tidelog([
    'serve',
    '--port',
    '0',
    ...flagsFor(url, flags),
  ]);
  expect(status).not.toBe(0);
  expect(stdout + stderr).not.toContain('s3cr3t');
  return stderr;
}

async function expectToServe(url: string, ...flags: string[]): Promise<void> {
  const server = await small(url, ...flags);
  expect(await (await dial(server)).call('SET', 'a', '1')).toBe('+OK\r\n');
  const { status, stdout, stderr } = await server.stop();
  expect(status).toBe(0);
  expect(stdout + stderr).not.toContain('s3cr3t');
}

describe.skipIf(isSkipped)('a node', () => {
  it('logs in with a password, a token or an NKey, and never shows one', async () => {
    const rights =
      '{ publish: ["tidelog.>", "$KV.>", "$JS.API.>"], subscribe: ["_INBOX.>", "$KV.tidelog-nodes.>"] }';
    const users = await loneServer(
      `authorization { users: [{ user: app, password: "${SECRET}", permissions: ${rights} }] }`,
    );
    await expectToServe(users.url.replace('//', `//app:${ENCODED}@`));
    await expectToServe(users.url, '--nats-user', 'app', '--nats-password', SECRET);
    expect(await refusal(users.url.replace('//', '//app:s3cr3t@'))).toMatch(
      /Check the NATS credentials/,
    );

    const tokens = await loneServer(`authorization { token: "${SECRET}" }`);
    await expectToServe(tokens.url.replace('//', `//${ENCODED}@`));
    await expectToServe(tokens.url, '--nats-token', SECRET);

    const pair = nkeys.createUser();
    const keys = await loneServer(`authorization { users: [{ nkey: ${pair.getPublicKey()} }] }`);
    await expectToServe(keys.url, '--nats-creds', fileWith(pair.getSeed()));
    expect(await refusal(keys.url, '--nats-creds', fileWith(SECRET))).toMatch(/cannot be read/);
  });

  it('uses TLS with a client certificate, and refuses a server that it cannot trust', async () => {
    const cwd = tempDirectory();
    const request =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -keyout key -out cert ' +
      '-subj /CN=nats -addext subjectAltName=IP:127.0.0.1';
    execFileSync('openssl', request.split(' '), { cwd, stdio: 'ignore' });
    const [cert, key] = [join(cwd, 'cert'), join(cwd, 'key')];
    const { url } = await loneServer(
      `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${cert}", verify: true }`,
    );
    const identity = ['--nats-tls-cert', cert, '--nats-tls-key', key];
    await expectToServe(url.replace('nats:', 'tls:'), '--nats-tls-ca', cert, ...identity);
    expect(await refusal(url, ...identity)).toMatch(/self.signed certificate.*TLS settings/);
    const byName = url.replace('127.0.0.1', 'localhost');
    expect(await refusal(byName, '--nats-tls-ca', cert, ...identity)).toMatch(/does not match/);
    const plain = await loneServer();
    expect(await refusal(plain.url.replace('nats:', 'tls:'))).toMatch(/TLS settings/);
  });

  it('serves from a named leaf node, which cannot keep three replicas', async () => {
    const { url } = await loneLeafNode();
    expect(await refusal(url, '--nats-replicas', '3')).toMatch(/Leave out --nats-replicas/);
    await expectToServe(url);
  });

  it('names --nats-max-bytes where the account requires it, and divides it among the streams', async () => {
    const { url } = await serverRequiringMaxBytes();
    expect(await refusal(url)).toMatch(/Set --nats-max-bytes/);
    expect(await refusal(url, '--nats-max-bytes', '2GiB')).toMatch(/Lower --nats-max-bytes/);
    expect(await refusal(url, '--nats-max-bytes', '2MiB')).toMatch(
      /--nats-max-bytes is shared by 16/,
    );
    await expectToServe(url, '--nats-max-bytes', '64MiB');
    const { streams } = await jetstreamManager(await connectionTo(url));
    expect((await streams.info('tidelog-default-0-of-2')).config.max_bytes).toBe(32 * 2 ** 20);
  });

  it('tells clients of its announced address', async () => {
    const { url } = await loneServer();
    const server = await small(url, '--announce-host', 'localhost', '--announce-port', '7001');
    const nodes = await (await dial(server)).call('CLUSTER', 'NODES');
    expect(nodes).toMatch(/ localhost:7001@\d+ myself,master .* 0-16383\n/);
  });

  it('redirects a cluster client to the owner, and ignores a heartbeat of a newer format', async () => {
    const { url } = await loneServer();
    const [first, second] = await Promise.all([small(url), small(url)]);
    (await connectionTo(url)).publish('$KV.tidelog-nodes.default.x', '{"format":2}');
    await first.printed('heartbeats cannot be read');
    await first.printed('Joined');
    const port = Number(/"workerPort":(\d+)/.exec(String(first.stdout()))![1]);
    const direct = await dial({ port });
    await eventually(async () => {
      const replies = await direct.pipeline('GET a', 'GET b');
      expect(replies.map((reply) => reply.slice(0, 3)).sort()).toEqual(['$-1', '-MO']);
    });
    const client = new Cluster([{ host: '127.0.0.1', port }]);
    await client.set('a', '1');
    await client.set('b', '2').finally(() => client.disconnect());
    expect(await (await dial(second)).call('EXISTS', 'a', 'b')).toBe(':2\r\n');
  });

  it('serves a partition whose local tier cannot be opened', async () => {
    const { url } = await loneServer();
    const dir = tempDirectory();
    mkdirSync(join(dir, 'nats-tiers'));
    writeFileSync(join(dir, 'nats-tiers', 'default-0-of-1'), 'not a directory');
    const server = await node(url, '--dir', dir, '--partitions', '1', '--fsync', 'always');
    await server.printed('without its local tier');
    expect(await (await dial(server)).call('SET', 'a', '1')).toBe('+OK\r\n');
  });

  it('refuses settings that cannot work, and says what to change', async () => {
    const server = await loneServer();
    const { url } = server;
    const dir = tempDirectory();
    const first = await small(url, '--dir', dir);
    for (const bad of [url.replace('//', `//app:${SECRET}@`), url.replace('//', '//s3cr3t,x@')]) {
      expect(await refusal(bad)).toMatch(/--nats must be/);
    }
    const cases: [string[], RegExp][] = [
      [['--partitions', '3'], /has 2 partitions, not 3/],
      [['--dir', dir], /Another node is using/],
      [['--dir', await storeWith(() => {})], /holds a store/],
      [['--memory-size', '16 KiB'], /--memory-size is shared by 2 partitions/],
      [['--workers', '2'], /Start a node for each core/],
      [['--announce-host', 'localhost:7000'], /Use --announce-port/],
      [['--announce-host', '0.0.0.0'], /machine's address as --announce-host/],
      [['--nats-replicas', '3'], /not in a cluster.*Leave out --nats-replicas/],
      [['--nats-user', 'app'], /together/],
      [['--cluster-name', 'a.>'], /--cluster-name must be/],
    ];
    for (const [flags, message] of cases) expect(await refusal(url, ...flags)).toMatch(message);
    const alone = await tidelog(['serve', '--dir', dir, '--cluster-name', 'a']);
    expect(alone.stderr).toMatch(/Give --nats too/);
    expect((await tidelog(['serve', '--dir', dir])).stderr).toMatch(/belongs to a cluster's node/);
    expect((await tidelog(['keys', '--dir', dir])).stderr).toMatch(/cluster's node.*--url/);
    const device = jetStreamDevice(await connectionTo(url), { name: 'a', replicas: 3 });
    await expect(device.lock()).rejects.toThrow('cannot keep 3 replicas');
    await first.stop();
    await server.kill();
    expect(await refusal(url)).toMatch(/Cannot connect to NATS at 127.0.0.1/);
  });

  it('leaves a layout of a newer format untouched', async () => {
    const { url } = await loneServer();
    await (await small(url)).stop();
    const bucket = await new Kvm(await connectionTo(url)).open('tidelog-clusters');
    expect((await bucket.get('default'))!.json()).toEqual({ format: 1, partitions: 2 });
    const revision = await bucket.put('default', '{"format":2}');
    expect(await refusal(url)).toMatch(/newer format. Upgrade tidelog/);
    expect((await bucket.get('default'))!.revision).toBe(revision);
  });

  it('never serves a lost stream as an empty partition, until it is told to', async () => {
    const { url } = await loneServer();
    const dir = tempDirectory();
    const first = await small(url, '--dir', dir);
    await (await dial(first)).pipeline('SET a 1', 'SET b 2');
    await first.stop();
    const connection = await connectionTo(url);
    const { streams } = await jetstreamManager(connection);
    await streams.delete('tidelog-default-1-of-2');

    const stranger = await small(url, '--lease-duration', '500ms');
    await stranger.printed('The stream tidelog-default-1-of-2 is missing');
    await stranger.printed('"Some partitions do not answer yet","partitions":"1"');
    expect(await (await dial(stranger)).call('CLUSTER', 'INFO')).toContain('cluster_state:fail');
    const replies = await (await dial(stranger)).pipeline('GET a', 'GET b');
    expect(replies).toEqual([expect.stringMatching(/^-TRYAGAIN/), '$1\r\n2\r\n']);
    await stranger.stop();

    await (await new Kvm(connection).open('tidelog-clusters')).delete('default');
    for (const each of [url, (await loneServer()).url]) {
      expect(await refusal(each, '--dir', dir)).toMatch(/lost its storage, or is another NATS/);
    }
    await expect(streams.info('tidelog-default-1-of-2')).rejects.toThrow('not found');
    const again = await dial(await node(url));
    expect(await again.pipeline('GET a', 'GET b')).toEqual(['$-1\r\n', '$1\r\n2\r\n']);
  });

  it('commits as it stops, and serves a backup that was restored under another name', async () => {
    const { url } = await loneServer();
    const first = await small(url);
    await (await dial(first)).pipeline('SET a 1', 'SET b 2');
    await first.stop();
    const example = fileURLToPath(
      new URL('../../examples/cluster-backup/main.js', import.meta.url),
    );
    const path = tempDirectory();
    const run = (verb, name) =>
      promisify(execFile)(process.execPath, [example, verb, url, name, path]);
    await expect(run('save', 'mistyped')).rejects.toThrow('There is no cluster');
    await run('save', 'default');
    await run('restore', 'restored');
    const second = await dial(await node(url, '--cluster-name', 'restored'));
    expect(await second.call('MGET', 'a', 'b')).toBe('*2\r\n$1\r\n1\r\n$1\r\n2\r\n');
  });

  it('stops while NATS is away, and fails for the writes that it could not commit', async () => {
    const server = await loneServer();
    const running = await small(server.url);
    const wire = await dial(running);
    await server.kill();
    await wire.call('SET', 'a', '1');
    await eventually(async () => expect(await wire.call('GET', 'a')).toMatch(/^-TRYAGAIN/));
    await eventually(async () =>
      expect(await wire.call('CLUSTER', 'INFO')).toContain('slots_ok:0'),
    );
    const { status, stdout } = await running.stop();
    expect([status, stdout]).toEqual([1, expect.stringContaining('were not committed')]);
  });
});

import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { connect as dial } from 'node:net';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { connect } from 'tidelog/client';
import { describe, expect, test, vi } from 'vitest';
import { createLog } from '../../dist/cli/io/log.js';
import { tempDirectory } from '../support/temp-directory.js';
import { fileWith, linesOf, serving, start, tidelog } from './command.js';

const entriesOf = (stdout: string) => linesOf(stdout).map((line) => JSON.parse(line));

describe('serve', () => {
  test('the commands work by --url, and what they wrote is there after a stop', async () => {
    const dir = tempDirectory();
    const server = await serving(['--dir', dir]);
    const run = (line: string) => tidelog([...line.split(' '), '--url', server.url]);
    for (const key of ['a*1', 'ab', 'gone']) await run(`set ${key} värde --ttl 1h`);
    expect((await run('get ab')).stdout).toBe('värde\n');
    expect((await run('keys a*')).stdout).toBe('a*1\n');
    for (const status of [0, 1]) expect((await run('delete gone')).status).toBe(status);
    for (const line of ['set n 1 --json', 'delete 1 --json-key']) {
      expect((await run(line)).status).toBe(2);
    }
    expect(JSON.parse((await run('stats --json')).stdout).tcp_port).toBe(server.port);
    expect((await server.stop('SIGINT')).status).toBe(0);
    expect((await tidelog(['get', 'ab', '--dir', dir])).stdout).toBe('värde\n');
  });

  test('watch prints the changes under its prefix until it is stopped', async () => {
    const { url } = await serving(['--dir', tempDirectory()]);
    const client = await connect(url);
    const watcher = start(['watch', 'a', '--url', url]);
    await vi.waitFor(async () => expect((await client.stats()).pubsub_patterns).toBe(1));
    await client.set('b', 'unseen');
    await client.set('a1', 'two\nlines');
    await watcher.printed('set');
    await client.delete('a1');
    await watcher.printed('delete');
    await client.close();
    const stdout = 'set\ta1\t"two\\nlines"\ndelete\ta1\n';
    expect(await watcher.stop()).toEqual({ status: 0, stdout, stderr: '' });
  });

  test('a password from the file is enforced, and appears in no output', async () => {
    const config = fileWith('dir = "data"\npassword = "hunter2"\nlog-level = "debug"');
    const server = await serving(['--config', config]);
    const set = ['set', 'a', 'b', '--url'];
    const none = await tidelog([...set, server.url]);
    const wrong = await tidelog([...set, server.url.replace('//', '//:hunter3@')]);
    expect([none.stderr, wrong.stderr].join()).toMatch(/needs a password.*refused the password/s);
    expect((await tidelog([...set, server.url, '--config', config])).status).toBe(0);
    const { stdout } = await server.stop();
    expect(stdout + wrong.stderr).not.toContain('hunter');
    expect(entriesOf(stdout)).toContainEqual(
      expect.objectContaining({ level: 'warn', message: 'Wrong password' }),
    );
  });

  test('a limit reaches the server, and the refusal is logged', async () => {
    const env = { TIDELOG_MAX_CLIENTS: '1' };
    const server = await serving(['--dir', tempDirectory()], { env });
    const first = await connect(server.url);
    expect((await tidelog(['keys', '--url', server.url])).status).toBe(1);
    await server.printed('"reason":"maxClients"');
    await first.close();
  });

  test('a port that is taken exits with 1, and frees the directory', async () => {
    const { port } = await serving(['--dir', tempDirectory()]);
    const dir = tempDirectory();
    const { status, stderr } = await tidelog(['serve', '--dir', dir, '--port', String(port)]);
    expect([status, stderr]).toEqual([1, expect.stringContaining('Another program has that port')]);
    expect((await tidelog(['keys', '--dir', dir])).status).toBe(0);
  });

  test('more workers than partitions cause a warning', async () => {
    const server = await serving(['--dir', tempDirectory(), '--workers', '2', '--partitions', '1']);
    expect(entriesOf((await server.stop()).stdout)).toContainEqual(
      expect.objectContaining({ level: 'warn', workers: 2, partitions: 1 }),
    );
  });

  test('TLS works with the right authority, and not without', async ({ skip }) => {
    const dir = tempDirectory();
    const [cert, key] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
    const request =
      'req -x509 -newkey ed25519 -nodes -subj /CN=t -addext subjectAltName=IP:127.0.0.1';
    const { error } = spawnSync('openssl', [...request.split(' '), '-out', cert, '-keyout', key]);
    skip(error !== undefined && !process.env.CI, 'openssl is not installed');
    const server = await serving(['--dir', dir, '--tls-cert', cert, '--tls-key', key]);
    const set = ['set', 'a', 'b', '--url', server.url.replace('redis', 'rediss')];
    expect((await tidelog([...set, '--tls-ca', cert])).status).toBe(0);
    expect((await tidelog(set)).stderr).toMatch(/self.signed certificate/);
  });
});

describe('logs', () => {
  test('are JSON lines in a pipe, from the chosen level up', async () => {
    const server = await serving(['--dir', tempDirectory()], { env: { TIDELOG_PROT: '1' } });
    await tidelog(['keys', '--url', server.url]);
    const socket = dial(server.port, '127.0.0.1').resume();
    await once(socket.end('*1\r\n\x1b[2J\r\n'), 'close');
    await server.printed('disconnected');
    const { stdout, stderr } = await server.stop();
    expect(entriesOf(stdout).map(({ level, message }) => `${level} ${message}`)).toEqual([
      'warn TIDELOG_PROT is not a setting, and is ignored. Did you mean TIDELOG_PORT?',
      'info Opening the store',
      'info Listening',
      'warn Client disconnected',
      'info Stopping',
      'info Stopped',
    ]);
    expect(stderr).toBe('');
  });

  test.each([
    ['coloured on a terminal', [], {}, '\x1b[32mINFO '],
    ['plain with NO_COLOR', [], { NO_COLOR: '1' }, 'Z INFO  Listening host=127.0.0.1'],
    ['JSON on request', ['--log-format', 'json'], {}, '"message":"Listening"'],
  ])('are %s', async (_, flags, env, sample) => {
    const server = await serving(['--dir', tempDirectory(), ...flags], { isTTY: true, env });
    expect((await server.stop()).stdout).toContain(sample);
  });

  test.each(['text', 'json'])("keep a client's text on one escaped line as %s", (format) => {
    let written = '';
    const stdout = { writable: true, write: (text: string) => (written += text) };
    const detail = 'a\r\nERROR b="c" \x1b[2J\x9b\u202e\u2028';
    createLog({ stdout, env: {} }, 'info', format)('warn', 'Hello', { detail });
    expect(written).toMatch(/^[ -~]+\n$/);
    expect(JSON.parse(/detail"?[:=](".*")/.exec(written)![1])).toBe(detail);
  });

  test('hold a bounded amount for a stalled reader, and count what they drop', () => {
    const lines: string[] = [];
    const stdout = new Writable({ write: (line, _, done) => (lines.push(String(line)), done()) });
    const log = createLog({ stdout, env: {} });
    stdout.cork();
    for (let i = 0; i < 2000; i++) log('info', 'Long', { detail: 'x'.repeat(5000) });
    expect(stdout.writableLength).toBeLessThan(2 ** 20 + 2000);
    stdout.uncork();
    log('info', 'Last');
    expect(JSON.parse(lines.pop()!).dropped).toBe(2000 - lines.length);
  });
});

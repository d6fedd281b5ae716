import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { SETTING_NAMES } from '../../dist/cli/settings/table.js';
import { tempDirectory } from '../support/temp-directory.js';
import { fileWith, SPELLINGS, tidelog } from './command.js';

/** The directory that a command would use, which it names because it holds no store. */
async function chosen(argv: string[], env = {}): Promise<string> {
  const { stderr } = await tidelog(['keys', ...argv], { env });
  return /no store in (.*)\. Check/.exec(stderr)?.[1] ?? stderr;
}

test('a flag beats the environment, which beats the file', async () => {
  const config = fileWith('dir = "file"');
  const [flag, variable] = [tempDirectory(), tempDirectory()];
  const env = { TIDELOG_DIR: variable, TIDELOG_CONFIG: config };
  expect(await chosen(['--dir', flag], env)).toBe(flag);
  expect(await chosen([], env)).toBe(variable);
  expect(await chosen([], { ...env, TIDELOG_DIR: '' })).toBe(join(dirname(config), 'file'));
});

test.each(['~/data', '$HOME/data', '${HOME}/data', '%USERPROFILE%\\data'])(
  'the path %s is in the home directory, wherever it is given',
  async (path) => {
    const HOME = tempDirectory();
    const expected = join(HOME, 'data');
    writeFileSync(join(HOME, 'config'), `dir = '${path}'`);
    expect(await chosen(['--config', '~/config'], { HOME })).toBe(expected);
    expect(await chosen([`--dir=${path}`], { HOME })).toBe(expected);
    expect(await chosen([], { HOME, TIDELOG_DIR: path })).toBe(expected);
  },
);

test('the operands of import and backup may start with ~ too', async () => {
  const env = { HOME: tempDirectory() };
  writeFileSync(join(env.HOME, 'input'), '{"key": "a", "value": "1"}');
  await tidelog(['import', '~/input', '--dir', '~/data'], { env });
  await tidelog(['backup', '~/copy', '--dir', '~/data'], { env });
  expect((await tidelog(['get', 'a', '--dir', join(env.HOME, 'copy')])).stdout).toBe('1\n');
});

test.each(['~ada/data', '$DATA/store', '%APPDATA%\\store'])(
  'the path %s is refused',
  async (path) => {
    expect(await chosen(['--dir', path])).toMatch('is not expanded');
  },
);

test('a store in a directory that is really called ~ stays in use, with a warning', async () => {
  const config = fileWith('dir = "~/data"');
  await tidelog(['set', 'a', '1', '--dir', join(dirname(config), '~', 'data')]);
  expect(
    await tidelog(['get', 'a', '--config', config], { env: { HOME: tempDirectory() } }),
  ).toEqual({
    status: 0,
    stdout: '1\n',
    stderr: expect.stringContaining('~ was not expanded'),
  });
});

test('--dir beats a URL from the environment', async () => {
  const dir = tempDirectory();
  expect(await chosen(['--dir', dir], { TIDELOG_URL: 'not even read' })).toBe(dir);
});

test.each(Object.keys(SPELLINGS))('a config file reads the same with %s', async (name) => {
  const config = fileWith(
    SPELLINGS[name]('# 設定\nmemory-size = "64 MiB"\ndir = "données/データ"\n'),
  );
  expect(await chosen(['--config', config])).toBe(join(dirname(config), 'données/データ'));
});

test.each([
  ['memory_size = "1 GiB"', 'no setting "memory_size".*Did you mean memory-size\\?'],
  ['prot = 1', 'Did you mean port\\?'],
  ['[server]\nfsync = "always"', 'under no \\[section]'],
  ['fsync = "never"', 'fsync in .* must be always or everysec, not "never"'],
  ['fsync = ["always"]', 'must be always or everysec'],
  ['[fsync]', 'must be always or everysec'],
  ['[idle-timeout]', 'must be a time with its unit'],
  ['[allow-unprotected]', 'must be true or false'],
  ['idle-timeout = 300', 'must be a time with its unit'],
  ['max-clients = 1.5', 'must be a whole number'],
  ['tls-key = "C:\\temp\\new"', 'single quotes'],
  ['tls-cert = "cert.pem"', 'needs both'],
  ['tls-cert = "input"\ntls-key = "input"', 'TLS settings cannot be used'],
  ['\nmemory-size = 64 MiB', 'Line 2 of .* is not valid TOML'],
  ['fsync =\u00a0"always"', 'no-break'],
  ['password = hunter2', 'Line 1 of .* is not valid TOML'],
  ['password = ["hunter2"]', 'password in .* must be text'],
  [Buffer.from('\nhost = "caf\xe9"', 'latin1'), 'Line 2 of .* legacy code page'],
])('the config %s is refused with the cause, before anything starts', async (text, cause) => {
  const dir = join(tempDirectory(), 'new');
  const argv = ['serve', '--port', '0', '--dir', dir, '--config', fileWith(text)];
  const { status, stderr } = await tidelog(argv);
  expect([status, stderr]).toEqual([2, expect.stringMatching(cause)]);
  expect(stderr).not.toContain('hunter2');
  expect(existsSync(dir)).toBe(false);
});

test('a wrong variable is named, and a mistyped one gets a suggestion', async () => {
  const argv = ['set', 'a', 'b', '--dir', tempDirectory()];
  expect(await tidelog(argv, { env: { TIDELOG_MEMORY_SIZE: 'lots' } })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('TIDELOG_MEMORY_SIZE must be a size'),
  });
  expect(await tidelog(argv, { env: { TIDELOG_MEMORYSIZE: '1mb' } })).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('Did you mean TIDELOG_MEMORY_SIZE?'),
  });
});

test('the address that Kubernetes puts in TIDELOG_PORT is ignored, with a warning', async () => {
  const config = fileWith('port = -1');
  const env = { TIDELOG_PORT: 'tcp://127.0.0.1:0' };
  const { stderr } = await tidelog(['serve', '--config', config], { env });
  expect(stderr).toMatch(`port in ${config} must be`);
  expect((await tidelog(['keys'], { env })).stderr).toMatch("TIDELOG_PORT holds a service's");
});

test('a mistyped flag does not repeat its value', async () => {
  const { stderr } = await tidelog(['keys', '--pasword=hunter2']);
  expect(stderr).toMatch("unknown option '--pasword'");
  expect(stderr).not.toContain('hunter2');
});

test('the manual lists every setting', () => {
  const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8');
  expect(SETTING_NAMES.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});

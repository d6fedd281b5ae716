import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import * as esbuild from 'esbuild';
import { open } from 'tidelog';
import { indexedDbDevice, opfsDevice } from 'tidelog/devices';
import * as vite from 'vite';
import { beforeAll, describe, expect, test } from 'vitest';

const ENTRY = fileURLToPath(new URL('page/store-and-hooks.js', import.meta.url));
/** A tripwire, a little above the size that the benchmarks publish. */
const MAX_BYTES = 120_000;

async function withEsbuild(): Promise<string> {
  const { outputFiles, warnings } = await esbuild.build({
    entryPoints: [ENTRY],
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    external: ['react'],
  });
  expect(warnings).toEqual([]);
  return outputFiles[0].text;
}

async function withVite(): Promise<string> {
  // Vite only warns when it puts a stub in the place of a module of Node's.
  const warnings: string[] = [];
  const { output }: any = await vite.build({
    configFile: false,
    logLevel: 'warn',
    customLogger: { ...vite.createLogger('silent'), warn: (text) => warnings.push(text) },
    build: { write: false, rolldownOptions: { input: ENTRY, external: ['react'] } },
  });
  expect(warnings).toEqual([]);
  return output.map((chunk: any) => chunk.code).join('');
}

describe.each([
  ['esbuild', withEsbuild],
  ['Vite', withVite],
])('the store and the React hooks, bundled by %s with no setting,', (_, bundle) => {
  let code: string;
  beforeAll(async () => void (code = await bundle()), 60_000);

  test('store in IndexedDB and have nothing of Node', () => {
    expect(code).toContain('indexedDB');
    expect(code).not.toMatch(/["'`]node:|beforeExit/);
  });

  test('leave out what the app does not import', () => {
    const signs = {
      opfs: 'createSyncAccessHandle',
      sharing: 'BroadcastChannel',
      ranges: 'Content-Range',
      operators: 'writeTo',
    };
    expect(
      Object.values(signs).filter((sign) => code.toLowerCase().includes(sign.toLowerCase())),
    ).toEqual([]);
  });

  test('are below 120 kB minified and gzipped', () => {
    expect(gzipSync(code).length).toBeLessThan(MAX_BYTES);
  });
});

test.for([indexedDbDevice, opfsDevice])("Node refuses a browser's device: %o", async (device) => {
  await expect(open({ device: device('notes') })).rejects.toMatchObject({
    code: 'INVALID_OPTIONS',
    message: expect.stringContaining(device.name),
  });
});

import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { ContainerClient } from '@azure/storage-blob';
import { azureDevice } from 'tidelog/devices/azure';
import { expect, onTestFinished, test, vi } from 'vitest';
import { blobNames, containerWith, filesOf, locked, newContainer, write } from '../azurite.js';
import { isPageWrite, proxyTo } from '../proxy.js';

const MIB = 2 ** 20;

const putText = (container: ContainerClient, name: string, text: string) =>
  container.getBlockBlobClient(name).upload(text, text.length);

const includesOf = ({ url }: IncomingMessage): string[] =>
  new URLSearchParams(url!.split('?')[1]).get('include')?.split(',') ?? [];

function spyOnWarnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return spy;
}

export function blobs(): void {
  test('writes are whole pages of at most 4 MiB, and a blob grows to fit them', async () => {
    const proxy = await proxyTo(await newContainer());
    const device = await locked(azureDevice(proxy.client));
    const bytes = randomBytes(8 * MIB + 700);
    await device.append('a', bytes.subarray(0, 100));
    await device.append('a', bytes.subarray(100));
    expect(proxy.seen.filter(isPageWrite).map(({ headers }) => headers['x-ms-range'])).toEqual([
      'bytes=0-511',
      `bytes=0-${4 * MIB - 1}`,
      `bytes=${4 * MIB}-${8 * MIB - 1}`,
      `bytes=${8 * MIB}-${8 * MIB + 1023}`,
    ]);
    const found = Buffer.alloc(bytes.length);
    await device.read('a', 0, found);
    expect(found.equals(bytes)).toBe(true);
  });

  test('a listing is followed through all of its pages', async () => {
    const files = { a: '1', b: '2', c: '3', d: '4', e: '5' };
    const proxy = await proxyTo(await containerWith(files));
    const list = proxy.client.listBlobsFlat.bind(proxy.client);
    vi.spyOn(proxy.client, 'listBlobsFlat').mockImplementation((options) => ({
      ...list(options),
      byPage: (settings) => list(options).byPage({ ...settings, maxPageSize: 2 }),
    }));
    expect(await filesOf(await locked(azureDevice(proxy.client)))).toEqual(files);
    const listings = proxy.seen.filter(({ url }) => url!.includes('comp=list'));
    expect(listings.filter((request) => includesOf(request).length === 0)).toHaveLength(3);
  });

  test('stores under different prefixes, and other blobs, leave each other alone', async () => {
    const container = await newContainer();
    const prefixes = ['', 'a', 'ab', 'a/b/', 'tidelog.a.1-1'];
    await putText(container, 'a/notes.1-1', 'not ours');
    for (const round of ['x', 'xx']) {
      for (const [i, prefix] of prefixes.entries()) {
        const device = await locked(azureDevice(container, { prefix }));
        await write(device, `f${i}`, 'x');
        expect(await filesOf(device)).toEqual({ [`f${i}`]: round });
        await device.unlock();
      }
    }
    expect(await blobNames(container)).toContain('a/notes.1-1');
  });

  test('the layout is the documented one, and a removal deletes its blob', async () => {
    const container = await containerWith({ a: 'gone', 'b.tide': 'kept' });
    const device = await locked(azureDevice(container));
    await device.remove('a');
    await write(device, 'a', 'again');
    await device.sync('a');
    const download = (name: string) => container.getBlobClient(name).downloadToBuffer();
    expect(await blobNames(container)).toEqual([
      'tidelog.a.2-1',
      'tidelog.b.tide.1-2',
      'tidelog.table',
    ]);
    expect(JSON.parse(String(await download('tidelog.table')))).toEqual({
      format: 1,
      epoch: 2,
      files: [
        { name: 'b.tide', blob: 'b.tide.1-2', size: 4 },
        { name: 'a', blob: 'a.2-1', size: 5 },
      ],
    });
    const blob = container.getBlobClient('tidelog.b.tide.1-2');
    expect(await blob.getProperties()).toMatchObject({
      blobType: 'PageBlob',
      metadata: { epoch: '2' },
    });
    expect(String(await blob.downloadToBuffer(0, 4))).toBe('kept');
  });

  const table = (text: string) => (c: ContainerClient) => putText(c, 'tidelog.table', text);
  test.each([
    ['is missing', 'CORRUPT', (c) => c.deleteBlob('tidelog.table')],
    ['is damaged', 'CORRUPT', table('{"format":1,')],
    ['is damaged', 'CORRUPT', table('{"format":1,"epoch":1,"files":[{"name":"a"}]}')],
    ['is older than', 'CORRUPT', table('{"format":1,"epoch":0,"files":[]}')],
    ['has format 2', 'UNSUPPORTED_FORMAT', table('{"format":2}')],
    ['is missing', 'CORRUPT', (c) => c.deleteBlob('tidelog.a.1-1')],
    ['is too short', 'CORRUPT', (c) => c.getPageBlobClient('tidelog.a.1-1').resize(0)],
  ] as [string, string, (c: ContainerClient) => Promise<unknown>][])(
    'damage %# is refused with "%s" and %s, and nothing is deleted or left locked',
    async (problem, code, damage) => {
      const container = await containerWith({ a: 'one', b: 'two' });
      await damage(container);
      const before = await blobNames(container);
      const refusal = { code, message: expect.stringContaining(problem) };
      await expect(azureDevice(container).lock()).rejects.toMatchObject(refusal);
      await expect(azureDevice(container).lock()).rejects.toMatchObject(refusal);
      expect(await blobNames(container)).toEqual(before);
    },
  );

  const TIME = '2026-01-01T00:00:00.0000000Z';
  test.each([
    ['versioning', ['versions'], `<VersionId>${TIME}</VersionId>`],
    [
      'soft delete',
      ['deleted', 'snapshots'],
      `<Deleted>true</Deleted><Snapshot>${TIME}</Snapshot>`,
    ],
  ])('opening warns that %s keeps a copy of every commit', async (feature, includes, fields) => {
    const warn = spyOnWarnings();
    const proxy = await proxyTo(await newContainer());
    const copy = `<Blob><Name>a/tidelog.table</Name>${fields}<Properties></Properties></Blob>`;
    proxy.editListing = (xml, request) =>
      includes.every((each) => includesOf(request).includes(each))
        ? xml.replace('<Blobs>', `<Blobs>${copy}`)
        : xml;
    await locked(azureDevice(proxy.client, { prefix: 'a' }));
    expect(warn).toHaveBeenCalledExactlyOnceWith(
      expect.stringMatching(`^With blob ${feature} on, .*/a/\\. Turn off`),
      expect.objectContaining({ code: 'TIDELOG_AZURE_RETAINS_COPIES' }),
    );
  });

  test('opening is silent if no copies are kept, or if Azure will not list them', async () => {
    const warn = spyOnWarnings();
    const container = await containerWith({ a: 'one' });
    const proxy = await proxyTo(container);
    proxy.rule = (request) => (includesOf(request).length > 0 ? 400 : undefined);
    expect(await filesOf(await locked(azureDevice(proxy.client)))).toEqual({ a: 'one' });
    expect(warn).not.toHaveBeenCalled();
  });

  test('a blob deleted under its owner gives CORRUPT', async () => {
    const container = await containerWith({ a: 'one' });
    const device = await locked(azureDevice(container));
    await container.deleteBlob('tidelog.a.1-1');
    await expect(filesOf(device)).rejects.toMatchObject({ code: 'CORRUPT' });
  });

  test('a read that a removal overtakes finds no file', async () => {
    const proxy = await proxyTo(await containerWith({ a: 'one' }));
    const device = await locked(azureDevice(proxy.client));
    const held = proxy.hold(({ method }) => method === 'GET');
    const read = device.read('a', 0, new Uint8Array(3));
    const release = await held;
    await device.remove('a');
    await release();
    expect(await read).toBe(0);
  });
}

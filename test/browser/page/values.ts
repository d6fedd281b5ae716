// Runs in a page: the browser's own Blobs, errors and the like, and the values of a frame.

import { open } from 'tidelog';
import { openShared } from 'tidelog/shared';
import { describeValue, webValues } from '../../fixtures/web-values.js';

const opened = {
  alone: () => open({ path: 'values' }),
  shared: () => openShared({ path: 'shared' }),
};
const stores = new Map<string, Promise<any>>();

function storeOf(kind: keyof typeof opened): Promise<any> {
  if (!stores.has(kind)) stores.set(kind, opened[kind]());
  return stores.get(kind)!;
}

/** Awaits nothing but the commit. */
async function write(kind: keyof typeof opened) {
  const store = await storeOf(kind);
  void store.set('note', { title: 'old', values: webValues() });
  void store.update('note', (note: object) => ({ ...note, title: 'new' }));
  await store.commit();
  return describeValue({ title: 'new', values: webValues() });
}

const read = async (kind: keyof typeof opened) =>
  describeValue(await (await storeOf(kind)).get('note'));

async function fromFrame() {
  const frame = document.body.appendChild(document.createElement('iframe')).contentWindow as any;
  const source = `[new File(['a'], 'a.txt', { lastModified: 1 }), new URL('a:b'), /a/g, { list: [1] }]`;
  const store = await storeOf('alone');
  await store.set('frame', frame.eval(source));
  return Promise.all([await store.get('frame'), (0, eval)(source)].map(describeValue));
}

/** The browser refuses to read a File once what it stands for has been removed. */
async function removedFile() {
  const directory = await navigator.storage.getDirectory();
  const handle = await directory.getFileHandle('removed', { create: true });
  const writer = await handle.createWritable();
  await writer.write('text');
  await writer.close();
  const file = await handle.getFile();
  await directory.removeEntry('removed');
  const store = await storeOf('alone');
  const calls = [store.set('file', 1), store.set('file', file), store.get('file')];
  return Promise.all(calls.map((call) => call.catch((error: any) => error.code)));
}

Object.assign(globalThis, { storeOf, write, read, fromFrame, removedFile });

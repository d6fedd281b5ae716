import { type Device, type Key, open, type Options, type Store } from 'tidelog';
import { fileDevice, indexedDbDevice, opfsDevice } from 'tidelog/devices';
import { seededRandom } from '../../support/random.js';

const DEVICES = { indexedDbDevice, opfsDevice, fileDevice };
export type Kind = keyof typeof DEVICES;
export const TINY = { memorySize: '16 KiB', pageSize: '4 KiB', segmentSize: '16 KiB' };

export const deviceOf = (kind: Kind, name: string): Device => DEVICES[kind](name);

let store: Store<Key, unknown>;

/** A kilobyte that a browser cannot compress much. */
function valueOf(key: number): string {
  const random = seededRandom(key + 1);
  return String.fromCharCode(...Array.from({ length: 1000 }, () => 33 + random() * 90));
}

export async function openPlain(options?: string | Options<Key, unknown>): Promise<void> {
  store = await open(options);
}

export function openOn(kind: Kind, name: string, options = {}): Promise<void> {
  return openPlain({ ...options, device: deviceOf(kind, name) });
}

/** Calls a method of the open store. */
export const use = (method: string, ...args: unknown[]) => (store as any)[method](...args);

export async function fill(from: number, until: number): Promise<void> {
  for (let key = from; key < until; key++) await store.set(key, valueOf(key));
}

/** The keys below `count` that do not hold what `fill` wrote. */
export async function wrongKeys(count: number): Promise<number[]> {
  const keys = Array.from({ length: count }, (_, key) => key);
  const values = await store.getMany(keys);
  return keys.filter((key) => values[key] !== valueOf(key));
}

/** Rewrites the same keys again and again, with no turn of the event loop. */
export function churnBlocking(count: number, rounds: number) {
  const values = Array.from({ length: count }, (_, key) => valueOf(key));
  for (let i = 0; i < count * rounds; i++) store.setSync(i % count, values[i % count]);
  const isRight = values.every((value, key) => store.getSync(key) === value);
  return { isRight, beginAddress: store.log.beginAddress };
}

/** Commits batches of 20 keys for ever. Resolves after `commits` of them, while it goes on. */
export async function keepWriting(commits: number): Promise<void> {
  async function write(batch: number): Promise<void> {
    const keys = Array.from({ length: 20 }, (_, i) => batch * 20 + i);
    await store.batch(keys.map((key) => ({ type: 'set', key, value: valueOf(key) })));
    await store.commit();
  }
  const goOn = (batch: number) => setTimeout(() => write(batch).then(() => goOn(batch + 1)));
  for (let batch = 0; batch < commits; batch++) await write(batch);
  goOn(commits);
}

/** Commits a hundred keys at a time until that fails, or 30 MB have gone in. */
export async function fillUntilRefused() {
  const counts = { written: 0, committed: 0 };
  try {
    while (counts.written < 30_000) {
      await store.set(counts.written, valueOf(counts.written));
      if (++counts.written % 100 > 0) continue;
      await store.commit();
      counts.committed = counts.written;
    }
    return counts;
  } catch (error: any) {
    return { ...counts, code: error.code };
  }
}

/** A headless page is always visible, so this tells it what a browser would. */
export function hideAndAwaitCommit(): Promise<void> {
  return new Promise((done) => {
    store.events$.subscribe((event) => event.type === 'commit' && done());
    Object.defineProperty(document, 'visibilityState', { value: 'hidden' });
    document.dispatchEvent(new Event('visibilitychange', { bubbles: true }));
  });
}

export function logCommits(): void {
  store.events$.subscribe(({ type }) => type === 'commit' && console.log(type));
}

export function setWhenHidden(key: Key, value: unknown): void {
  document.addEventListener('visibilitychange', () => void store.set(key, value));
}

export async function usedBytes(): Promise<number> {
  return (await navigator.storage.estimate()).usage!;
}

/** Overwrites bytes of the files that an OPFS store is made of. */
export async function overwrite(name: string, files: string[], at: number, bytes: number[]) {
  const root = await navigator.storage.getDirectory();
  const directory = await root.getDirectoryHandle(`tidelog-${name}`);
  for (const file of files) {
    const handle = await (await directory.getFileHandle(file)).createSyncAccessHandle();
    handle.write(Uint8Array.from(bytes), { at });
    handle.close();
  }
}

export function upgradeDatabase(name: string): Promise<void> {
  const request = indexedDB.open(`tidelog:${name}`, 2);
  return new Promise((done) => (request.onsuccess = () => done(request.result.close())));
}

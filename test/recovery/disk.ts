import type { Device, Key, Options, Store } from 'tidelog';
import { immediateDevice } from '../../dist/devices/memory/immediate-device.js';
import { contents, openForTest } from '../support/stores.js';

/** A memory device whose files a test can see, alter, and copy at any instant. */
export class Disk {
  readonly device: Device;

  /** @param files No buffer here is ever changed, only replaced, so copies can share them. */
  constructor(readonly files = new Map<string, Buffer>()) {
    const bytesOf = (name: string) => files.get(name) ?? Buffer.alloc(0);
    this.device = immediateDevice('disk', {
      list: () => [...files.keys()],
      size: (name) => files.get(name)?.length,
      read: (name, position, into) => bytesOf(name).subarray(position).copy(into),
      append: (name, bytes) => void files.set(name, Buffer.concat([bytesOf(name), bytes])),
      truncate: (name, size) =>
        void (files.has(name) && files.set(name, bytesOf(name).subarray(0, size))),
      remove: (name) => void files.delete(name),
    });
  }

  /** What killing the process now would leave. */
  copy(): Disk {
    return new Disk(new Map(this.files));
  }

  /** The names of the files of one kind, or of all, in order. */
  names(kind = ''): string[] {
    return [...this.files.keys()].filter((name) => name.startsWith(kind)).sort();
  }

  flipBit(name: string, offset: number, bit = 0): void {
    const bytes = Buffer.from(this.files.get(name)!);
    bytes[offset] ^= 1 << bit;
    this.files.set(name, bytes);
  }

  /** Opens its store until the test ends, with the commit timer off. */
  open(options: Options<Key, unknown> = {}): Promise<Store<Key, unknown>> {
    return openForTest({ commitInterval: false, ...options, device: this.device });
  }

  /** What the store would hold after a crash now. */
  async recovered(options?: Options<Key, unknown>): Promise<Map<Key, unknown>> {
    const store = await this.copy().open(options);
    return contents(store).finally(() => store.close());
  }
}

/** Sets the keys from `from` up to `until`, each to a text made of `label` and the key. */
export function fill(store: Store<Key, unknown>, from: number, until: number, label = 'first') {
  for (let key = from; key < until; key++) store.setSync(key, `${label} ${key}`.padEnd(60, '.'));
}

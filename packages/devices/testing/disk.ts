import { CachedFile } from './cached-file.js';
import type { Dice } from './dice.js';

/** The files under a faulty device, which outlive each process that uses them. */
export class Disk {
  isLocked = false;
  calls = 0;
  powerLosses = 0;
  capacityBytes = Infinity;
  private readonly files = new Map<string, CachedFile>();
  /** The other files that a name has referred to since its last sync. `undefined` is no file. */
  private readonly earlier = new Map<string, (CachedFile | undefined)[]>();
  private readonly unsyncable = new Set<string>();

  constructor(readonly dice: Dice) {}

  get usedBytes(): number {
    return [...this.files.values()].reduce((total, file) => total + file.size, 0);
  }

  list(): string[] {
    return [...this.files.keys()];
  }

  file(name: string): CachedFile | undefined {
    return this.files.get(name);
  }

  append(name: string, bytes: Uint8Array): void {
    if (!this.files.has(name)) this.link(name, new CachedFile());
    const { capacityBytes } = this;
    const room =
      capacityBytes === Infinity ? Infinity : Math.max(0, capacityBytes - this.usedBytes);
    this.files.get(name)!.append(bytes.subarray(0, room));
    if (bytes.length > room) {
      throw Object.assign(new Error('ENOSPC: no space left on device'), { code: 'ENOSPC' });
    }
  }

  remove(name: string): void {
    if (this.files.has(name)) this.link(name, undefined);
  }

  flush(): void {
    for (const file of this.files.values()) file.flush();
  }

  /** Discards the changes that were still in the buffer of a process that has died. */
  dropUnflushed(): void {
    for (const file of this.files.values()) file.dropUnflushed();
  }

  sync(name: string): void {
    if (this.unsyncable.has(name)) throw new Error('an earlier sync of this file failed');
    this.files.get(name)?.sync();
    this.earlier.delete(name);
  }

  /** As on Linux, the blocks that were not saved are discarded, so a retry must not succeed. */
  failSync(name: string): void {
    this.files.get(name)?.syncInPart(this.dice);
    this.unsyncable.add(name);
  }

  /** Releases the lock, after an unlock or a crash. */
  release(): void {
    this.isLocked = false;
    this.unsyncable.clear();
    for (const file of this.files.values()) file.refresh();
  }

  losePower(): void {
    this.powerLosses++;
    for (const [name, earlier] of this.earlier) {
      const survivor = this.dice.pick([...earlier, this.files.get(name)]);
      if (survivor) this.files.set(name, survivor);
      else this.files.delete(name);
    }
    this.earlier.clear();
    for (const file of this.files.values()) file.syncInPart(this.dice);
  }

  private link(name: string, file: CachedFile | undefined): void {
    this.earlier.set(name, [...(this.earlier.get(name) ?? []), this.files.get(name)]);
    if (file) this.files.set(name, file);
    else this.files.delete(name);
  }
}

import { CachedFile } from './cached-file.js';
import type { Dice } from './dice.js';

/** The files under a faulty device, which outlive each process that uses them. */
export class Disk {
  isLocked = false;
  calls = 0;
  private readonly files = new Map<string, CachedFile>();
  /** What else a name has stood for since its last sync. `undefined` is no file. */
  private readonly earlier = new Map<string, (CachedFile | undefined)[]>();
  private readonly unsyncable = new Set<string>();

  constructor(readonly dice: Dice) {}

  list(): string[] {
    return [...this.files.keys()];
  }

  file(name: string): CachedFile | undefined {
    return this.files.get(name);
  }

  append(name: string, bytes: Uint8Array): void {
    if (!this.files.has(name)) this.link(name, new CachedFile());
    this.files.get(name)!.append(bytes);
  }

  remove(name: string): void {
    if (this.files.has(name)) this.link(name, undefined);
  }

  sync(name: string): void {
    if (this.unsyncable.has(name)) throw new Error('an earlier sync of this file failed');
    this.files.get(name)?.sync();
    this.earlier.delete(name);
  }

  /** As on Linux, the blocks that were not saved are given up on, so a retry could prove nothing. */
  failSync(name: string): void {
    this.files.get(name)?.syncInPart(this.dice);
    this.unsyncable.add(name);
  }

  /** The owner has gone, by choice or not. */
  release(): void {
    this.isLocked = false;
    this.unsyncable.clear();
    for (const file of this.files.values()) file.refresh();
  }

  losePower(): void {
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

import type { BlockingDevice, Device } from '../../../core/index.js';

/** Fails the check unless the condition holds. */
export function assert(holds: boolean, problem: string): asserts holds {
  if (!holds) throw new Error(problem);
}

/** A device under test, and what its files should hold. Each method checks what it gets back. */
export class Subject {
  /** Whether to use the calls that block, if the device has them. */
  blocks = false;
  private appends = 0;

  constructor(
    public device: Device,
    readonly files = new Map<string, Uint8Array>(),
  ) {}

  private get calls(): Device | BlockingDevice {
    return (this.blocks && this.device.blocking) || this.device;
  }

  /** The bytes differ from call to call, lie inside a larger buffer, and are overwritten afterwards. */
  async append(name: string, length: number): Promise<void> {
    const bytes = new Uint8Array(length + 6).subarray(3, 3 + length);
    const seed = ++this.appends * 0x10001;
    for (let i = 0; i < length; i++) bytes[i] = Math.imul(seed + i, 0x9e3779b1) >>> 24;
    const old = this.files.get(name) ?? new Uint8Array();
    const grown = new Uint8Array(old.length + length);
    grown.set(old);
    grown.set(bytes, old.length);
    const done = this.calls.append(name, bytes);
    if (done) await done;
    const isIntact = bytes.length === length && isSame(bytes, grown.subarray(old.length));
    assert(isIntact, `append() changed the bytes that it was given for ${name}.`);
    bytes.fill(0xee);
    if (!this.device.discards) this.files.set(name, grown);
  }

  async truncate(name: string, size: number): Promise<void> {
    await this.calls.truncate(name, size);
    const old = this.files.get(name);
    if (old) this.files.set(name, old.subarray(0, size));
  }

  async remove(name: string): Promise<void> {
    await this.calls.remove(name);
    this.files.delete(name);
  }

  async sync(name: string): Promise<void> {
    await this.calls.sync(name);
  }

  async read(name: string, position: number, length: number): Promise<void> {
    const expected = this.files.get(name)?.subarray(position, position + length) ?? [];
    const buffer = new Uint8Array(length + 2).fill(0xee);
    const count = await this.calls.read(name, position, buffer.subarray(1, 1 + length));
    const call = `A read of ${length} bytes at ${position} of ${name}`;
    assert(count === expected.length, `${call} gave ${count}, not ${expected.length}.`);
    assert(isSame(expected, buffer.subarray(1)), `${call} gave the wrong bytes.`);
    assert(buffer[0] === 0xee && buffer.at(-1) === 0xee, `${call} wrote outside its buffer.`);
  }

  async checkSize(name: string): Promise<void> {
    const [size, expected] = [await this.device.size(name), this.files.get(name)?.length];
    assert(size === expected, `size() gave ${size} for ${name}, not ${expected}.`);
  }

  /** Checks the list, and every file's size and bytes. */
  async verify(): Promise<void> {
    const found = [...(await this.device.list())].sort().join(', ');
    const expected = [...this.files.keys()].sort().join(', ');
    assert(found === expected, `list() gave [${found}], not [${expected}].`);
    for (const [name, bytes] of this.files) {
      await this.checkSize(name);
      await this.read(name, 0, bytes.length + 1);
    }
  }

  /** Unlocks and locks again. It syncs first, because an unlock may lose unsynced changes. */
  async relock(changed: readonly string[], next = this.device): Promise<void> {
    for (const name of changed) await this.sync(name);
    await this.device.unlock();
    this.device = next;
    await next.lock();
  }
}

function isSame(expected: ArrayLike<number>, found: Uint8Array): boolean {
  for (let i = 0; i < expected.length; i++) if (expected[i] !== found[i]) return false;
  return true;
}

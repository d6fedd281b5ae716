import type { Device } from '../core/index.js';
import { memoryDevice } from '../devices/index.js';

/** A device that reads another's files, and keeps every change to them in memory. */
export function untouched(original: Device): Device {
  /** What has been appended to each file, after the part of the original that is left. */
  const added = memoryDevice();
  /** How long that part is, for the files that have been cut. `undefined` if one was removed. */
  const cuts = new Map<string, number | undefined>();

  const keptOf = async (name: string): Promise<number | undefined> =>
    cuts.has(name) ? cuts.get(name) : original.size(name);

  async function size(name: string): Promise<number | undefined> {
    const [kept, more] = [await keptOf(name), await added.size(name)];
    return more === undefined ? kept : (kept ?? 0) + more;
  }

  return {
    location: original.location,
    lock: () => original.lock(),
    unlock: () => original.unlock(),
    size,
    async list() {
      const left = (await original.list()).filter(
        (name) => !cuts.has(name) || cuts.get(name) !== undefined,
      );
      return [...new Set([...left, ...(await added.list())])];
    },
    async read(name, position, into) {
      const kept = (await keptOf(name)) ?? 0;
      const first = into.subarray(0, Math.max(0, kept - position));
      const count = first.length > 0 ? await original.read(name, position, first) : 0;
      return count + (await added.read(name, Math.max(0, position - kept), into.subarray(count)));
    },
    append: (name, bytes) => added.append(name, bytes),
    async truncate(name, length) {
      const kept = (await keptOf(name)) ?? 0;
      if (length < kept) cuts.set(name, length);
      await added.truncate(name, Math.max(0, length - kept));
    },
    async remove(name) {
      cuts.set(name, undefined);
      await added.remove(name);
    },
    sync: async () => {},
  };
}

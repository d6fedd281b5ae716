import type { Device } from '../../core/index.js';
import { runAsync, runSync } from '../../core/internal.js';
import { inParallel, Member } from '../composite/member.js';
import { readOnlyView } from '../optional-methods.js';
import { checkShards, SUFFIX } from './labels.js';
import { Stripes } from './stripes.js';

/** Opens a read-only view of each shard, and joins them. Every device must offer one. */
export async function openShardsReadOnly(
  location: string,
  devices: readonly Device[],
): Promise<Device> {
  const shards: Member[] = [];
  const close = async (): Promise<void> =>
    void (await Promise.all(shards.map(({ device }) => device.unlock())));
  const listEach = (): Promise<string[][]> => runAsync(inParallel(shards, (each) => each.list()));
  let stripes: Stripes;
  try {
    for (const device of devices) shards.push(new Member(await device.openReadOnly!()));
    const { label } = await runAsync(checkShards(shards, await listEach(), undefined));
    stripes = new Stripes(shards, label.stripeSize);
  } catch (error) {
    await close().catch(() => undefined);
    throw error;
  }

  return readOnlyView(location, {
    async list() {
      const names = [...new Set((await listEach()).flat())];
      return names.flatMap((name) => (name.endsWith(SUFFIX) ? name.slice(0, -SUFFIX.length) : []));
    },
    size: (name) => runAsync(stripes.size(name + SUFFIX)),
    read: (name, position, into) => runAsync(stripes.read(name + SUFFIX, position, into)),
    readBlocking: shards.every(({ device }) => device.blocking)
      ? (name, position, into) => runSync(stripes.read(name + SUFFIX, position, into))
      : undefined,
    close,
  });
}

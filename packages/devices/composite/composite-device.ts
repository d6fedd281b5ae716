import { type Device, TidelogError } from '../../core/index.js';
import { check, type IoTask, runAsync, runSync } from '../../core/internal.js';
import { notLocked } from '../not-locked.js';

/** The files of a composite device for the time its lock is held, by their stored names. */
export interface Volume {
  list(): string[];
  size(name: string): number | undefined;
  read(name: string, position: number, into: Uint8Array): IoTask<number>;
  append(name: string, bytes: Uint8Array): IoTask;
  truncate(name: string, size: number): IoTask;
  remove(name: string): IoTask;
  sync(name: string): IoTask;
  /** The last call. No other is under way. */
  close?(): IoTask;
}

/** What makes one device of several. */
export interface Composition {
  readonly location: string;
  /** In the order in which they are locked. */
  readonly members: readonly Device[];
  readonly canBlock: boolean;
  /** As for a {@link Device}. */
  readonly buffers: boolean;
  /** Called once all members are locked. */
  readonly mount: () => IoTask<Volume>;
  /** Keeps the user's names apart from those of the device's own files. */
  readonly toStored: (name: string) => string;
  readonly fromStored: (name: string) => string;
}

/** Throws `INVALID_OPTIONS` unless these are one or more distinct devices that keep their bytes. */
export function checkMembers(what: string, devices: unknown, example: string): void {
  const refuse = (advice: string): never => {
    throw new TidelogError('INVALID_OPTIONS', `${what} ${advice}.`);
  };
  const list: unknown[] = Array.isArray(devices) ? [...(devices as unknown[])] : [];
  if (list.length === 0 || !list.every(check.isDevice)) refuse(`takes a list such as ${example}`);
  if (new Set(list).size < list.length) refuse('was given a device twice. Give each once');
  if ((list as Device[]).some(({ discards }) => discards)) {
    refuse('cannot use a device that keeps nothing. Leave it out');
  }
}

/** Takes care of the members' locks, of the calls under way, and of both forms of each call. */
export function compositeDevice(composition: Composition): Device {
  const { location, members, canBlock, buffers, mount, toStored, fromStored } = composition;
  const underWay = new Set<Promise<unknown>>();
  let mounted: Volume | undefined;
  let lastTurn: Promise<unknown> = Promise.resolve();

  function inTurn(step: () => Promise<void>): Promise<void> {
    return (lastTurn = lastTurn.then(step, step));
  }

  function volume(): Volume {
    if (mounted) return mounted;
    throw notLocked(location);
  }

  async function later<T>(start: () => IoTask<T>): Promise<T> {
    const done = runAsync(start());
    underWay.add(done);
    try {
      return await done;
    } finally {
      underWay.delete(done);
    }
  }

  async function lock(): Promise<void> {
    const locked: Device[] = [];
    try {
      for (const member of members) {
        await member.lock();
        locked.push(member);
      }
      mounted = await runAsync(mount());
    } catch (error) {
      await release(locked);
      throw error;
    }
  }

  async function unlock(): Promise<void> {
    const ending = mounted;
    if (!ending) return;
    mounted = undefined;
    await Promise.allSettled(underWay);
    const errors: unknown[] = [];
    if (ending.close) await runAsync(ending.close()).catch((error: unknown) => errors.push(error));
    errors.push(...(await release(members)));
    if (errors.length > 0) throw errors[0];
  }

  return {
    location,
    buffers,
    blocking: canBlock
      ? {
          read: (name, position, into) => runSync(volume().read(toStored(name), position, into)),
          append: (name, bytes) => runSync(volume().append(toStored(name), bytes)),
          truncate: (name, size) => runSync(volume().truncate(toStored(name), size)),
          remove: (name) => runSync(volume().remove(toStored(name))),
          sync: (name) => runSync(volume().sync(toStored(name))),
        }
      : undefined,
    lock: () => inTurn(lock),
    unlock: () => inTurn(unlock),
    list: async () => volume().list().map(fromStored),
    size: async (name) => volume().size(toStored(name)),
    read: (name, position, into) => later(() => volume().read(toStored(name), position, into)),
    append: (name, bytes) => later(() => volume().append(toStored(name), bytes)),
    truncate: (name, size) => later(() => volume().truncate(toStored(name), size)),
    remove: (name) => later(() => volume().remove(toStored(name))),
    sync: (name) => later(() => volume().sync(toStored(name))),
  };
}

/** Unlocks them all, the first one last, and gives the errors. */
async function release(locked: readonly Device[]): Promise<unknown[]> {
  const errors = [];
  for (const member of [...locked].reverse()) {
    try {
      await member.unlock();
    } catch (error) {
      errors.push(error);
    }
  }
  return errors;
}

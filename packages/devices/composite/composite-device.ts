import { type Device, TidelogError } from '../../core/index.js';
import { check, type IoTask, runAsync, runSync } from '../../core/internal.js';
import { notLocked } from '../errors.js';
import { withOptionalMethods } from '../optional-methods.js';
import { SerialQueue } from '../serial-queue.js';

/** The files of a composite device while its lock is held, by their stored names. */
export interface Volume {
  list(): string[];
  size(name: string): number | undefined;
  read(name: string, position: number, into: Uint8Array): IoTask<number>;
  append(name: string, bytes: Uint8Array): IoTask;
  truncate(name: string, size: number): IoTask;
  remove(name: string): IoTask;
  sync(name: string): IoTask;
  /** The last call. No other is in flight. */
  close?(): IoTask;
}

/** How several devices are combined into one. */
export interface Composition {
  readonly location: string;
  /** In the order in which they are locked. */
  readonly members: readonly Device[];
  readonly canBlock: boolean;
  /** The members that the next owner recovers from, whatever the others have lost. */
  readonly recoveredFrom: readonly Device[];
  readonly openReadOnly?: Device['openReadOnly'];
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

/** Makes a device that locks its members, mounts a volume on them and passes each call to it. */
export function compositeDevice(composition: Composition): Device {
  const { location, members, canBlock, mount, toStored, fromStored, openReadOnly } = composition;
  const buffering = composition.recoveredFrom.filter(({ buffers }) => buffers);
  const inFlight = new Set<Promise<unknown>>();
  const lockQueue = new SerialQueue();
  let mounted: Volume | undefined;

  function volume(): Volume {
    if (mounted) return mounted;
    throw notLocked(location);
  }

  async function track<T>(start: () => IoTask<T>): Promise<T> {
    const done = runAsync(start());
    inFlight.add(done);
    try {
      return await done;
    } finally {
      inFlight.delete(done);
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
    const previous = mounted;
    if (!previous) return;
    mounted = undefined;
    await Promise.allSettled(inFlight);
    const errors: unknown[] = [];
    if (previous.close)
      await runAsync(previous.close()).catch((error: unknown) => errors.push(error));
    errors.push(...(await release(members)));
    if (errors.length > 0) throw errors[0];
  }

  function* flush(): IoTask {
    if (!mounted) throw notLocked(location);
    for (const member of buffering) yield { asPromise: () => member.flush!() };
  }

  const device: Device = {
    location,
    buffers: buffering.length > 0,
    blocking: canBlock
      ? {
          read: (name, position, into) => runSync(volume().read(toStored(name), position, into)),
          append: (name, bytes) => runSync(volume().append(toStored(name), bytes)),
          truncate: (name, size) => runSync(volume().truncate(toStored(name), size)),
          remove: (name) => runSync(volume().remove(toStored(name))),
          sync: (name) => runSync(volume().sync(toStored(name))),
        }
      : undefined,
    lock: () => lockQueue.run(lock),
    unlock: () => lockQueue.run(unlock),
    list: async () => volume().list().map(fromStored),
    size: async (name) => volume().size(toStored(name)),
    read: (name, position, into) => track(() => volume().read(toStored(name), position, into)),
    append: (name, bytes) => track(() => volume().append(toStored(name), bytes)),
    truncate: (name, size) => track(() => volume().truncate(toStored(name), size)),
    remove: (name) => track(() => volume().remove(toStored(name))),
    sync: (name) => track(() => volume().sync(toStored(name))),
  };
  const canFlush = buffering.length > 0 && buffering.every((member) => member.flush !== undefined);
  return withOptionalMethods(device, {
    openReadOnly,
    flush: canFlush ? () => track(flush) : undefined,
  });
}

/** Unlocks the devices in reverse order, and gives the errors. */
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

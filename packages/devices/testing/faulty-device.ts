import { type Device, TidelogError } from '../../core/index.js';
import { nextTurn } from '../../core/internal.js';
import { transient } from '../errors.js';
import { readOnlyView, withOptionalMethods } from '../optional-methods.js';
import type { Crash, Fault, FaultyDevice, FaultyDeviceOptions } from './api.js';
import { type Call, callsOn } from './calls.js';
import { Dice } from './dice.js';
import { Disk } from './disk.js';
import { checkCapacity, checkCrash, checkFault, checkOptions } from './option-checks.js';

/**
 * A device in memory that crashes, fails, fills up and delays calls as a real one may, for testing
 * how a program copes. After a crash, close the old store, which rejects if it had uncommitted writes.
 *
 * @example
 * const device = faultyDevice({ seed: 1 });
 * const store = await open({ device });
 * await store.set('a', 1);
 * await store.commit();
 * device.crash();
 * await store.close().catch(() => {});
 * const recovered = await open({ device: device.restart() });
 *
 * @example
 * faultyDevice({ seed, fault: ({ number }) => (number === 40 ? 'powerLoss' : undefined) });
 * faultyDevice({ seed, fault: ({ method }) => (method === 'sync' ? 'fail' : undefined) });
 */
export function faultyDevice(options: FaultyDeviceOptions): FaultyDevice {
  checkOptions(options);
  return deviceOn(new Disk(new Dice(options.seed)), { ...options });
}

function deviceOn(disk: Disk, options: FaultyDeviceOptions): FaultyDevice {
  const { blocking = true, buffers = false, maxDelayTurns = 0 } = options;
  const location = `faulty device ${options.seed}`;
  const calls = callsOn(disk);
  const inFlight = new Set<Promise<unknown>>();
  let crashed = false;
  let successor: FaultyDevice | undefined;

  function crash(kind: Crash = 'powerLoss'): void {
    checkCrash(kind);
    if (crashed) return;
    crashed = true;
    if (buffers) disk.dropUnflushed();
    if (kind === 'powerLoss') disk.losePower();
    disk.release();
  }

  function checkAlive(): void {
    if (crashed) throw new Error('the device has crashed (restart() gives one that works)');
  }

  function faultOf({ method, file }: Call<unknown>): Fault | undefined {
    checkAlive();
    const number = ++disk.calls;
    return checkFault(options.fault?.({ number, method, file }));
  }

  function execute<T>({ method, file, whole, part }: Call<T>, fault: Fault | undefined): T {
    checkAlive();
    if (!disk.isLocked && method !== 'lock' && method !== 'unlock') {
      throw new TidelogError('CLOSED', `Call lock() on this device before ${method}().`);
    }
    if (typeof fault !== 'string') return whole();
    if (fault === 'refuse') {
      // A real device releases its lock even when `unlock` fails.
      if (method === 'unlock') whole();
      throw transient(new Error(`this ${method} was refused`));
    }
    try {
      if (fault === 'fail' && method === 'sync') disk.failSync(file!);
      else part?.();
    } finally {
      if (fault !== 'fail') crash(fault);
    }
    checkAlive();
    throw new Error(`this ${method} was made to fail`);
  }

  const runSync = <T>(call: Call<T>): T => execute(call, faultOf(call));

  async function delayed<T>(call: Call<T>, fault: Fault | undefined): Promise<T> {
    if (typeof fault === 'object') await Promise.allSettled([fault]);
    const turns = disk.dice.below(maxDelayTurns + 1);
    const before = disk.dice.below(turns + 1);
    if (before > 0) await wait(before);
    try {
      return execute(call, fault);
    } finally {
      if (turns > before) await wait(turns - before);
      checkAlive();
    }
  }

  async function runAsync<T>(call: Call<T>): Promise<T> {
    const fault = faultOf(call);
    if (maxDelayTurns === 0 && typeof fault !== 'object') return execute(call, fault);
    const done = delayed(call, fault);
    inFlight.add(done);
    try {
      return await done;
    } finally {
      inFlight.delete(done);
    }
  }

  const device: Omit<FaultyDevice, 'openReadOnly'> = {
    location,
    ...(buffers && { buffers }),
    get crashed() {
      return crashed;
    },
    get usedBytes() {
      return disk.usedBytes;
    },
    setCapacity(bytes) {
      checkCapacity(bytes);
      disk.capacityBytes = bytes;
    },
    crash,
    restart() {
      crash();
      return (successor ??= deviceOn(disk, options));
    },
    blocking: blocking
      ? {
          read: (name, position, into) => runSync(calls.read(name, position, into)),
          append: (name, bytes) => runSync(calls.append(name, bytes)),
          truncate: (name, size) => runSync(calls.truncate(name, size)),
          remove: (name) => runSync(calls.remove(name)),
          sync: (name) => runSync(calls.sync(name)),
        }
      : undefined,
    lock: () => runAsync(calls.lock()),
    async unlock() {
      if (!crashed && inFlight.size > 0) await Promise.allSettled(inFlight);
      if (!crashed) await runAsync(calls.unlock());
    },
    list: () => runAsync(calls.list()),
    size: (name) => runAsync(calls.size(name)),
    read: (name, position, into) => runAsync(calls.read(name, position, into)),
    append: (name, bytes) => runAsync(calls.append(name, bytes)),
    truncate: (name, size) => runAsync(calls.truncate(name, size)),
    remove: (name) => runAsync(calls.remove(name)),
    sync: (name) => runAsync(calls.sync(name)),
  };
  return withOptionalMethods(device, {
    openReadOnly: async () => viewOf(disk, location, options),
    flush: buffers ? () => runAsync(calls.flush()) : undefined,
  });
}

function viewOf(disk: Disk, location: string, options: FaultyDeviceOptions): Device {
  const { blocking = true, maxDelayTurns = 0 } = options;
  const { powerLosses } = disk;
  const calls = callsOn(disk);

  function runSync<T>(call: Call<T>): T {
    if (disk.powerLosses === powerLosses) return call.whole();
    throw new Error('the device has lost power since this view was opened');
  }

  async function runAsync<T>(call: Call<T>): Promise<T> {
    if (maxDelayTurns > 0) await wait(disk.dice.below(maxDelayTurns + 1));
    return runSync(call);
  }

  return readOnlyView(location, {
    list: () => runAsync(calls.list()),
    size: (name) => runAsync(calls.size(name)),
    read: (name, position, into) => runAsync(calls.read(name, position, into)),
    readBlocking: blocking
      ? (name, position, into) => runSync(calls.read(name, position, into))
      : undefined,
  });
}

async function wait(turns: number): Promise<void> {
  while (turns-- > 0) await nextTurn();
}

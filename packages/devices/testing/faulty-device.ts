import { TidelogError } from '../../core/index.js';
import type { Crash, Fault, FaultyDevice, FaultyDeviceOptions } from './api.js';
import { type Call, callsOn } from './calls.js';
import { Dice } from './dice.js';
import { Disk } from './disk.js';
import { checkCrash, checkFault, checkOptions } from './option-checks.js';

// Taken now, so that a test's fake timers cannot stall a call.
const defer: (run: () => void) => unknown = globalThis.setImmediate ?? setTimeout;

/**
 * A device in memory that crashes, fails and dawdles as a real one may, for testing what a program
 * makes of that. After a crash, close the old store, which rejects if it had uncommitted writes.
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
  const { blocking = true, maxDelayTurns = 0 } = options;
  const calls = callsOn(disk);
  const underWay = new Set<Promise<unknown>>();
  let crashed = false;
  let successor: FaultyDevice | undefined;

  function crash(kind: Crash = 'powerLoss'): void {
    checkCrash(kind);
    if (crashed) return;
    crashed = true;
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

  function carryOut<T>({ method, file, whole, part }: Call<T>, fault: Fault | undefined): T {
    checkAlive();
    if (!disk.isLocked && method !== 'lock' && method !== 'unlock') {
      throw new TidelogError('CLOSED', `Call lock() on this device before ${method}().`);
    }
    if (typeof fault !== 'string') return whole();
    try {
      if (fault === 'fail' && method === 'sync') disk.failSync(file!);
      else part?.();
    } finally {
      if (fault !== 'fail') crash(fault);
    }
    checkAlive();
    throw new Error(`this ${method} was made to fail`);
  }

  const now = <T>(call: Call<T>): T => carryOut(call, faultOf(call));

  async function delayed<T>(call: Call<T>, fault: Fault | undefined): Promise<T> {
    if (typeof fault === 'object') await Promise.allSettled([fault]);
    const turns = disk.dice.below(maxDelayTurns + 1);
    const before = disk.dice.below(turns + 1);
    if (before > 0) await wait(before);
    try {
      return carryOut(call, fault);
    } finally {
      if (turns > before) await wait(turns - before);
      checkAlive();
    }
  }

  async function later<T>(call: Call<T>): Promise<T> {
    const fault = faultOf(call);
    if (maxDelayTurns === 0 && typeof fault !== 'object') return carryOut(call, fault);
    const done = delayed(call, fault);
    underWay.add(done);
    try {
      return await done;
    } finally {
      underWay.delete(done);
    }
  }

  return {
    location: `faulty device ${options.seed}`,
    get crashed() {
      return crashed;
    },
    crash,
    restart() {
      crash();
      return (successor ??= deviceOn(disk, options));
    },
    blocking: blocking
      ? {
          read: (name, position, into) => now(calls.read(name, position, into)),
          append: (name, bytes) => now(calls.append(name, bytes)),
          truncate: (name, size) => now(calls.truncate(name, size)),
          remove: (name) => now(calls.remove(name)),
          sync: (name) => now(calls.sync(name)),
        }
      : undefined,
    lock: () => later(calls.lock()),
    async unlock() {
      if (!crashed && underWay.size > 0) await Promise.allSettled(underWay);
      if (!crashed) await later(calls.unlock());
    },
    list: () => later(calls.list()),
    size: (name) => later(calls.size(name)),
    read: (name, position, into) => later(calls.read(name, position, into)),
    append: (name, bytes) => later(calls.append(name, bytes)),
    truncate: (name, size) => later(calls.truncate(name, size)),
    remove: (name) => later(calls.remove(name)),
    sync: (name) => later(calls.sync(name)),
  };
}

function wait(turns: number): Promise<void> {
  return new Promise((resolve) => {
    const next = (): unknown => (turns-- > 0 ? defer(next) : resolve());
    next();
  });
}

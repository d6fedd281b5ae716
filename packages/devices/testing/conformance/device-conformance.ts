import { type Device, TidelogError } from '../../../core/index.js';
import { FILE_CHECKS } from './file-checks.js';
import { checkCrashes, checkHandOver, LOCK_CHECKS } from './lock-checks.js';
import { OPTIONAL_METHOD_CHECKS } from './optional-method-checks.js';
import { Subject } from './subject.js';

/** One test of the suite. `run` rejects, saying what went wrong, if the device fails it. */
export interface ConformanceCheck {
  /** What it checks, as a test's title. */
  readonly name: string;
  /** Rejects if the device fails the check. */
  readonly run: () => Promise<void>;
}

/** Hooks for what the suite cannot do by itself. Each adds a check. */
export interface ConformanceOptions<D extends Device = Device> {
  /** Gives a second device on the same files, as another process would make it. */
  reopen?: ((device: D) => D | Promise<D>) | undefined;
  /** Ends a device's owner with no `unlock`, and gives the next owner's device. */
  crash?: ((device: D) => D | Promise<D>) | undefined;
}

/**
 * The {@link Device} contract as a list of tests for any runner, in Node or a browser.
 * `makeDevice` is called once for each, and gives a device that is empty and not locked.
 *
 * @example
 * for (const { name, run } of deviceConformance(() => myDevice(newBucket()))) test(name, run);
 */
export function deviceConformance<D extends Device>(
  makeDevice: () => D | Promise<D>,
  options: ConformanceOptions<D> = {},
): ConformanceCheck[] {
  checkArguments(makeDevice, options);
  const { reopen, crash } = options;
  const checks = { ...LOCK_CHECKS, ...FILE_CHECKS, ...OPTIONAL_METHOD_CHECKS };
  if (reopen) {
    checks['a second device is locked out, then sees what the first did, and the other way round'] =
      (it) => checkHandOver(it, (device) => reopen(device as D));
  }
  if (crash) {
    checks['a synced change outlasts a crash, and the lock does not'] = (it) =>
      checkCrashes(it, (device) => crash(device as D));
  }
  return Object.entries(checks).map(([name, check]) => ({
    name,
    async run() {
      const subject = new Subject(await makeDevice());
      await subject.device.lock();
      try {
        await check(subject);
      } catch (error) {
        await subject.device.unlock().catch(() => undefined);
        throw error;
      }
      await subject.device.unlock();
    },
  }));
}

function checkArguments(makeDevice: unknown, options: object): void {
  const isHook = ([name, hook]: [string, unknown]): boolean =>
    ['reopen', 'crash'].includes(name) && (hook === undefined || typeof hook === 'function');
  const isObject = typeof options === 'object' && options !== null;
  if (typeof makeDevice === 'function' && isObject && Object.entries(options).every(isHook)) return;
  throw new TidelogError(
    'INVALID_OPTIONS',
    'deviceConformance takes a function that makes a device, and optionally the functions { reopen, crash }.',
  );
}

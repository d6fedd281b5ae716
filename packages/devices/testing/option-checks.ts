import { TidelogError } from '../../core/index.js';
import type { Fault, FaultyDeviceOptions } from './api.js';

const NAMES = ['seed', 'blocking', 'buffers', 'maxDelayTurns', 'fault'];

function ensure(isValid: boolean, advice: string): void {
  if (!isValid) throw new TidelogError('INVALID_OPTIONS', `faultyDevice: ${advice}.`);
}

const isCrash = (given: unknown): boolean => given === 'powerLoss' || given === 'kill';

/** Throws `INVALID_OPTIONS`: a mistyped option would otherwise let a test pass with no fault. */
export function checkOptions(options: FaultyDeviceOptions): void {
  ensure(Number.isSafeInteger(options?.seed), 'give an integer seed, as in { seed: 1 }');
  const { blocking = true, buffers = false, maxDelayTurns = 0, fault } = options;
  for (const name of Object.keys(options)) {
    const advice = `there is no option ${JSON.stringify(name)}. Use ${NAMES.join(', ')}`;
    ensure(NAMES.includes(name), advice);
  }
  ensure(typeof blocking === 'boolean', 'blocking must be true or false');
  ensure(typeof buffers === 'boolean', 'buffers must be true or false');
  ensure(
    Number.isSafeInteger(maxDelayTurns) && maxDelayTurns >= 0,
    'maxDelayTurns must be a whole number',
  );
  ensure(fault === undefined || typeof fault === 'function', 'fault must be a function');
}

/** As {@link checkOptions}, for the argument of `crash`. */
export function checkCrash(kind: unknown): void {
  ensure(isCrash(kind), "crash takes 'powerLoss' or 'kill'");
}

/** As {@link checkOptions}, for the argument of `setCapacity`. */
export function checkCapacity(bytes: number): void {
  const isValid = bytes === Infinity || (Number.isSafeInteger(bytes) && bytes >= 0);
  ensure(isValid, 'setCapacity takes a whole number of bytes, or Infinity');
}

/** As {@link checkOptions}, for what `fault` returned. */
export function checkFault(fault: Fault | undefined): Fault | undefined {
  ensure(
    fault === undefined ||
      fault === 'fail' ||
      fault === 'refuse' ||
      isCrash(fault) ||
      fault instanceof Promise,
    "fault must return 'fail', 'refuse', 'powerLoss', 'kill', a promise or undefined",
  );
  return fault;
}

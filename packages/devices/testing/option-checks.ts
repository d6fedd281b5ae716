import { TidelogError } from '../../core/index.js';
import type { Fault, FaultyDeviceOptions } from './api.js';

const NAMES = ['seed', 'blocking', 'maxDelayTurns', 'fault'];

function insist(isRight: boolean, advice: string): void {
  if (!isRight) throw new TidelogError('INVALID_OPTIONS', `faultyDevice: ${advice}.`);
}

const isCrash = (given: unknown): boolean => given === 'powerLoss' || given === 'kill';

/** Throws `INVALID_OPTIONS`: a mistyped fault would otherwise make a test pass for nothing. */
export function checkOptions(options: FaultyDeviceOptions): void {
  insist(Number.isSafeInteger(options?.seed), 'give an integer seed, as in { seed: 1 }');
  const { blocking = true, maxDelayTurns = 0, fault } = options;
  for (const name of Object.keys(options)) {
    const advice = `there is no option ${JSON.stringify(name)}. Use ${NAMES.join(', ')}`;
    insist(NAMES.includes(name), advice);
  }
  insist(typeof blocking === 'boolean', 'blocking must be true or false');
  insist(
    Number.isSafeInteger(maxDelayTurns) && maxDelayTurns >= 0,
    'maxDelayTurns must be a whole number',
  );
  insist(fault === undefined || typeof fault === 'function', 'fault must be a function');
}

/** As {@link checkOptions}, for the argument of `crash`. */
export function checkCrash(kind: unknown): void {
  insist(isCrash(kind), "crash takes 'powerLoss' or 'kill'");
}

/** As {@link checkOptions}, for what `fault` returned. */
export function checkFault(fault: Fault | undefined): Fault | undefined {
  insist(
    fault === undefined || fault === 'fail' || isCrash(fault) || fault instanceof Promise,
    "fault must return 'fail', 'powerLoss', 'kill', a promise or undefined",
  );
  return fault;
}

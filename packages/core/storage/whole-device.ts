import { TidelogError } from '../base/errors.js';

/** Throws `INVALID_OPTIONS` if a file's name matches. A composite device hides its own files. */
function refuse(names: readonly string[], location: string, pattern: RegExp, why: string): void {
  if (names.some((name) => pattern.test(name))) {
    throw new TidelogError('INVALID_OPTIONS', `${JSON.stringify(location)} ${why}`);
  }
}

/** Refuses a far tier that was not closed, as to change it would drop the near tier's commits. */
export function checkSent(names: readonly string[], location: string): void {
  const why =
    'may lack commits that its near tier holds. Open it with tieredDevice and that tier, or an ' +
    'empty one if it is lost.';
  refuse(names, location, /^(tier-)+unsent\.tide$/, why);
}

/** Refuses a member of a composite device that cannot be used without the others. */
export function checkWhole(names: readonly string[], location: string): void {
  const why = 'is a shard or a near tier. Open it with the rest, in shardedDevice or tieredDevice.';
  refuse(names, location, /^shard\.tide$|\.tide\.shard$|^near-.*\.(tide|copy|calls)$/, why);
  checkSent(names, location);
}

import { TidelogError } from '../core/index.js';

/** The names that the `Device` contract allows. */
export const FILE_NAME = /^(?!\.\.?$)[a-z0-9.-]{1,255}$/;

/** Gives the name back, or throws `INVALID_OPTIONS` if the contract does not allow it. */
export function checkedName(name: string): string {
  if (FILE_NAME.test(name)) return name;
  const message = `${JSON.stringify(name)} cannot name a file of a device. Use 1 to 255 of a-z, 0-9, "." and "-".`;
  throw new TidelogError('INVALID_OPTIONS', message);
}

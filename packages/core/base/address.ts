// An address is stored as a 32-bit and a 16-bit half. While the upper half is 0 these stay in
// integer arithmetic, which the compiler makes much faster than the general case.

const TWO_32 = 2 ** 32;

/** The address with these halves. `low` may be signed. */
export const joinAddress = (low: number, high: number): number =>
  high === 0 ? low >>> 0 : (low >>> 0) + high * TWO_32;

/** The low 32 bits, as a signed integer. */
export const lowHalf = (address: number): number => address | 0;

/** The bits above the low 32. */
export const highHalf = (address: number): number =>
  address < TWO_32 ? 0 : Math.floor(address / TWO_32);

/** The same number. V8 may hold a whole number as a float, which would slow every use of its field. */
export const unboxed = (address: number): number => (address < 2 ** 31 ? address | 0 : address);

/** The addresses from `from` up to, but not including, `until`. */
export interface Span {
  readonly from: number;
  readonly until: number;
}

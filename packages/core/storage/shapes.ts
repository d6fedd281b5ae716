// Checks that stored JSON has the shape it should. Zod's types for this would add 3 kB to every
// browser bundle, and nobody reads the reason why a damaged file was refused.

/** A test that tells the compiler what has passed it. */
export type Shape<T> = (value: unknown) => value is T;

/** The type that a shape accepts. */
export type Shaped<S> = S extends Shape<infer T> ? T : never;

/** A safe integer of at least `least`. */
export const integerFrom =
  (least: number): Shape<number> =>
  (value): value is number =>
    Number.isSafeInteger(value) && (value as number) >= least;

/** A safe integer that is not negative. */
export const wholeNumber = integerFrom(0);

/** One of a few fixed values. */
export const oneOf =
  <const T>(...choices: T[]): Shape<T> =>
  (value): value is T =>
    choices.includes(value as T);

/** A string that passes the test. */
export const textThat =
  (test: (text: string) => boolean): Shape<string> =>
  (value): value is string =>
    typeof value === 'string' && test(value);

/** The shape, or nothing. */
export const optional =
  <T>(shape: Shape<T>): Shape<T | undefined> =>
  (value): value is T | undefined =>
    value === undefined || shape(value);

/** An array whose every item has the shape. */
export const listOf =
  <T>(shape: Shape<T>): Shape<T[]> =>
  (value): value is T[] =>
    Array.isArray(value) && value.every(shape);

/** An object with these fields or, given an array of shapes, a tuple. */
export const fields =
  <const S extends Record<string, Shape<unknown>> | readonly Shape<unknown>[]>(
    shapes: S,
  ): Shape<{ -readonly [K in keyof S]: Shaped<S[K]> }> =>
  (value): value is never =>
    typeof value === 'object' &&
    value !== null &&
    Array.isArray(value) === Array.isArray(shapes) &&
    Object.entries(shapes).every(([name, shape]) => shape(Reflect.get(value, name)));

/** Gives `undefined` for text that is not JSON of this shape. */
export function parseJson<T>(shape: Shape<T>, text: string): T | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return shape(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

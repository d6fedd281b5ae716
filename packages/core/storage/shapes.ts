// Checks that stored JSON has the shape it should. Zod's types for this would add 3 kB to every
// browser bundle, and nobody reads the reason why a damaged file was refused.

/** A test that tells the compiler what has passed it. */
export type Shape<T> = (value: unknown) => value is T;

export type Shaped<S> = S extends Shape<infer T> ? T : never;

export const integerFrom =
  (least: number): Shape<number> =>
  (value): value is number =>
    Number.isSafeInteger(value) && (value as number) >= least;

export const wholeNumber = integerFrom(0);

export const oneOf =
  <const T>(...choices: T[]): Shape<T> =>
  (value): value is T =>
    choices.includes(value as T);

export const textThat =
  (test: (text: string) => boolean): Shape<string> =>
  (value): value is string =>
    typeof value === 'string' && test(value);

export const optional =
  <T>(shape: Shape<T>): Shape<T | undefined> =>
  (value): value is T | undefined =>
    value === undefined || shape(value);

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

export function parseJson<T>(shape: Shape<T>, text: string): T | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return shape(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

// Compiled by types.test.ts, and never run.

import { Action, type Functions, open, type Session } from 'tidelog';
import { expectTypeOf } from 'vitest';

const store = await open<string, number>();
expectTypeOf(store.session()).toEqualTypeOf<Session<string, number, number, number, unknown>>();

const lengths = store.session({
  initial: (text: string) => text.length,
  update: (old, text) => (text === '' ? Action.Skip : old + text.length),
  read: (value) => (value < 0 ? Action.Expire : [value]),
  output: (value) => [value],
});
expectTypeOf(lengths).toEqualTypeOf<Session<string, number, string, number[], unknown>>();
expectTypeOf((await lengths.rmwAsync('key', 'text')).output).toEqualTypeOf<number[] | undefined>();
// @ts-expect-error An input must be of the type that the callbacks take.
lengths.rmw('key', 5);
// @ts-expect-error So must that of a read.
lengths.read('key', { input: 5 });
// @ts-expect-error An upsert takes a value, not an input.
lengths.upsert('key', 'text');
// @ts-expect-error A key is of the store's type.
lengths.delete(1);
// @ts-expect-error A callback gives a value of the store's type.
store.session({ update: () => 'text' });

const functions: Functions<string, number, number, number, { line: number }> = {
  written: ({ context }) => expectTypeOf(context).toEqualTypeOf<{ line: number } | undefined>(),
};
const withContext = store.session(functions);
withContext.completions$.subscribe(({ context }) =>
  expectTypeOf(context?.line).toEqualTypeOf<number | undefined>(),
);
// @ts-expect-error A context is typed too.
withContext.read('key', { context: 'text' });

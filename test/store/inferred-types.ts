// Compiled by types.test.ts, and never run.

import { open, type Key, type Store } from 'tidelog';
import * as z from 'zod';
import * as mini from 'zod/mini';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): { is<B>(proof: Same<A, B>): void };

const users = await open({ schema: z.object({ name: z.string(), age: z.number().optional() }) });
typeOf(await users.get(1)).is<{ name: string; age?: number | undefined } | undefined>(true);
// @ts-expect-error A value must fit the schema.
await users.set(1, { name: 5 });
// @ts-expect-error An object is no key.
await users.get({});

typeOf(await open({ schema: mini.number() })).is<Store<Key, number>>(true);
typeOf(await open('./data')).is<Store<Key, unknown>>(true);

const dates = { encode: (date: Date) => Uint8Array.of(+date), decode: () => new Date() };
typeOf(await open({ codec: dates, keyCodec: dates })).is<Store<Date, Date>>(true);

// @ts-expect-error What is stored is the value as passed, so a schema cannot change its type.
await open({ schema: z.string().transform(Number) });
// @ts-expect-error A misspelt option is caught before it is run.
await open({ memorysize: 1 });

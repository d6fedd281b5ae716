// This project pins the oldest rxjs and zod that tidelog allows. A second copy would fail the type check.
import { expect, test } from '@jest/globals';
import { firstValueFrom, map, Observable } from 'rxjs';
import { open } from 'tidelog';
import { watch } from 'tidelog/observers';
import * as z from 'zod';
import ours from './package.json';
import theirs from './node_modules/tidelog/package.json';

test.each(['rxjs', 'zod'] as const)('the pinned %s is the oldest that tidelog allows', (name) => {
  expect(theirs.dependencies[name]).toBe(`^${ours.devDependencies[name]}`);
});

test("a store's streams belong to the app's rxjs", async () => {
  const store = await open<string, number>();
  await store.set('n', 20);
  const doubled$: Observable<number> = watch(store, 'n').pipe(map((n = 0) => n * 2));
  expect(doubled$).toBeInstanceOf(Observable);
  expect(await firstValueFrom(doubled$)).toBe(40);
  // @ts-expect-error The types are tidelog's, and not `any`.
  await store.set('n', 'text');
  await store.close();
});

test("a schema from the app's zod checks writes and gives the type", async () => {
  const store = await open({ schema: z.object({ age: z.int() }) });
  await expect(store.set('ada', { age: 1.5 })).rejects.toMatchObject({ code: 'INVALID_VALUE' });
  await store.set('ada', { age: 36 });
  const age: number | undefined = (await store.get('ada'))?.age;
  expect(age).toBe(36);
  await store.close();
});

// This project pins the oldest rxjs that tidelog allows. A second copy would fail the type check.
import { expect, test } from '@jest/globals';
import { firstValueFrom, map, Observable } from 'rxjs';
import { open } from 'tidelog';
import { watch } from 'tidelog/observers';
import ours from './package.json';
import theirs from './node_modules/tidelog/package.json';

test('the pinned rxjs is the oldest that tidelog allows', () => {
  expect(theirs.dependencies.rxjs).toBe(`^${ours.devDependencies.rxjs}`);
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

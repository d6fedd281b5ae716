import type { QueryOptions } from '../../core/index.js';
import { internalsOf, messageOf } from '../../core/internal.js';
import type { ObservableStore } from '../base/observable-store.js';

/**
 * Text that is equal for options of equal content, whichever function `where` is. Bad options are
 * told apart by their error, or some written inline would fail anew with every render.
 */
export function identifyQuery<K, V>(
  store: ObservableStore<K, V> | undefined,
  options: QueryOptions<K, V> | undefined,
): string | undefined {
  if (!store) return undefined;
  try {
    const { queries } = internalsOf(store);
    const plan = queries.plan(options);
    const { index, reverse, offset, limit } = plan;
    // Under a keyCodec, a string prefix is a filter and does not show in the bounds.
    const prefix = typeof options?.prefix === 'string' ? options.prefix : undefined;
    const isFiltered = options?.where !== undefined;
    return JSON.stringify([
      index,
      queries.boundsOf(plan),
      prefix,
      reverse,
      offset,
      limit,
      isFiltered,
    ]);
  } catch (error) {
    return messageOf(error);
  }
}

import { type KeyPart, type PrefixOptions, TidelogError } from '../../core/index.js';
import { check, isBytes } from '../../core/internal.js';

/** Which entries `watchAll` holds. With neither option, all of them. */
export interface Query<K, V> extends PrefixOptions {
  /** Keeps the entries for which it is true. It must depend on nothing but its arguments. */
  where?: ((value: V, key: K) => unknown) | undefined;
}

/** Checks a query, and gives a copy of it. */
export function checkQuery<K, V>(what: string, query: Query<K, V> | undefined): Query<K, V> {
  const prefix = check.setting<PrefixOptions['prefix']>(
    'a string, a Uint8Array or an array',
    (given) => {
      if (typeof given === 'string') return given;
      if (Array.isArray(given)) return [...(given as KeyPart[])];
      return isBytes(given) ? new Uint8Array(given) : undefined;
    },
  );
  const where = check.functionSetting<Query<K, V>['where']>();
  return check.checkOptions(what, { prefix, where }, query);
}

/** Whether `where` keeps an entry. A promise would pass for true, so it is refused. */
export function passes<K, V>(where: Query<K, V>['where'], value: V, key: K): boolean {
  const verdict = !where || where(value, key);
  if (verdict instanceof Promise) {
    throw new TidelogError('INVALID_OPTIONS', 'where returned a promise. Make it synchronous.');
  }
  return Boolean(verdict);
}

import { type PrefixOptions, TidelogError } from '../core/index.js';
import { check } from '../core/internal.js';

/** Which entries a live query holds. With neither option, all of them. */
export interface Query<K, V> extends PrefixOptions {
  /** Keeps the entries for which it is true. It must depend on nothing but its arguments. */
  where?: ((value: V, key: K) => unknown) | undefined;
}

/** Checks a query, and gives a copy of it. */
export function checkQuery<K, V>(what: string, query: Query<K, V> | undefined): Query<K, V> {
  const prefix = check.setting<string | Uint8Array>('a string or a Uint8Array', (given) => {
    if (typeof given === 'string') return given;
    const isBytes = Object.prototype.toString.call(given) === '[object Uint8Array]';
    return isBytes ? new Uint8Array(given as Uint8Array) : undefined;
  });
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

import { TidelogError } from '../errors.js';
import { checkOptions, choice, functionSetting, numberSetting } from '../option-checks.js';
import { checkAddress } from './addresses.js';
import type { Engine } from './engine.js';

/** What to compact, and how. */
export interface CompactOptions<K, V> {
  /** The address to compact up to. Default: the tail, but for what open feeds have yet to read. */
  until?: number | undefined;
  /**
   * How to learn whether a record on the device has been superseded: `'lookup'` makes a small read
   * for each, and `'scan'` a few large ones. The default is `'lookup'` if the device can block.
   */
  type?: 'scan' | 'lookup' | undefined;
  /** Deletes the live keys that it returns true for. */
  drop?: ((value: V, key: K) => boolean) | undefined;
}

const shape = {
  until: numberSetting('an address in the log', (n) => n >= 0),
  type: choice('scan', 'lookup'),
  drop: functionSetting<Filter>(),
};

type Filter = (value: unknown, key: unknown) => unknown;

/** A promise is truthy, so an async filter would delete every key. */
const refusingPromises =
  (drop: Filter): Filter =>
  (value, key) => {
    const verdict = drop(value, key);
    if (typeof (verdict as Partial<PromiseLike<unknown>> | null)?.then !== 'function')
      return verdict;
    const message = 'drop must return true or false, not a promise. Make it synchronous.';
    throw new TidelogError('INVALID_OPTIONS', message);
  };

/** Carries out `store.compact`. */
export async function compact(engine: Engine, options: unknown): Promise<number> {
  const { log, crew, settings } = engine;
  const { until, type, drop } = checkOptions('compact', shape, options);
  const wholeLog = (): number => {
    const unread = Math.min(log.tail, ...[...engine.readers].map(({ address }) => address));
    return Math.max(unread, log.tail - settings.compaction.keepRecent);
  };
  return engine.run(async () => {
    engine.dispatcher.checkWritable();
    const plan = {
      until: checkAddress(engine, until ?? wholeLog()),
      reach: drop && until === undefined ? wholeLog : undefined,
      type,
      drop: drop && refusingPromises(drop),
    };
    const begin = await crew.ask<number>((reply) => ({ type: 'compact', plan, reply }));
    await engine.confirmSyncs();
    return begin;
  });
}

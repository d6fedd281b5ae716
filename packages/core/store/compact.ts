import type { CompactOptions } from '../api/call-options.js';
import { checkOptions, choice, functionSetting, numberSetting } from '../api/option-schemas.js';
import { isThenable, TidelogError } from '../base/errors.js';
import { checkAddress } from './addresses.js';
import type { Engine } from './engine.js';

type Deps = Pick<
  Engine,
  'log' | 'settings' | 'feeds' | 'actors' | 'dispatcher' | 'calls' | 'commits'
>;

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
    if (!isThenable(verdict)) return verdict;
    const message = 'drop must return true or false, not a promise. Make it synchronous.';
    throw new TidelogError('INVALID_OPTIONS', message);
  };

/** Throws `INVALID_OPTIONS` unless these are options of `compact`. */
export const checkCompactOptions = (options: unknown): CompactOptions<unknown, unknown> =>
  checkOptions('compact', shape, options) as CompactOptions<unknown, unknown>;

/** Carries out `store.compact`. */
export async function compact(deps: Deps, options: unknown): Promise<number> {
  const { log, actors, settings } = deps;
  const { until, type, drop } = checkCompactOptions(options);
  const firstUnread = (): number =>
    Math.min(log.tail, ...[...deps.feeds].map(({ address }) => address));
  const wholeLog = (): number => Math.max(firstUnread(), log.tail - settings.compaction.keepRecent);
  return deps.calls.run(async () => {
    deps.dispatcher.checkWritable();
    const plan = {
      until: checkAddress(deps.log, until ?? wholeLog()),
      untilAtStart: drop && until === undefined ? wholeLog : undefined,
      firstUnread: until === undefined ? firstUnread : undefined,
      type,
      drop: drop && refusingPromises(drop),
    };
    const begin = await actors.ask<number>((reply) => ({ type: 'compact', plan, reply }));
    await deps.commits.confirmSyncs();
    return begin;
  });
}

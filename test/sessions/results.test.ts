// The table of results: each operation, by where its record is and what its callback returns.

import { Action, type Functions, type Result, type Session } from 'tidelog';
import { memoryDevice } from 'tidelog/devices';
import { describe, expect, test } from 'vitest';
import { coded, type Place, PLACES, storeWith } from '../store/places.js';
import { collect, openForTest, TINY } from '../support/stores.js';

type Effect = Result<string, unknown>['effect'];
type ByPlace<T> = T | [mutable: T, frozen: T, onDevice: T];

interface Row {
  /** The store holds `old` at 'key', and nothing at 'absent'. */
  call: [method: 'read' | 'upsert' | 'rmw' | 'delete', key: string, argument?: string];
  functions?: Functions<string, string, string, unknown>;
  found?: ByPlace<boolean>;
  effect?: ByPlace<Effect>;
  expired?: true;
  canceled?: true;
  output?: unknown;
  /** The key's value afterwards, if it changes; `null` if it goes. */
  leaves?: string | null;
}

const LONG = 'longer than the record that is there'.repeat(3);
const READ: Row['call'] = ['read', 'key'];
const UPSERT: Row['call'] = ['upsert', 'key', 'new'];
const RMW: Row['call'] = ['rmw', 'key', 'new'];
const RMW_ABSENT: Row['call'] = ['rmw', 'absent', 'new'];
const DELETE: Row['call'] = ['delete', 'key'];
const IN_MEMORY: ByPlace<boolean> = [true, true, false];
const OR_CREATED: ByPlace<Effect> = ['inPlace', 'created', 'created'];
const OR_COPIED: ByPlace<Effect> = ['inPlace', 'copied', 'copied'];
const EXPIRED = { effect: OR_CREATED, expired: true, leaves: null } as const;

const [skip, cancel, expire, resume] = (
  ['Skip', 'Cancel', 'Expire', 'ExpireAndResume'] as const
).map((name) => () => Action[name]);
const stores = (value: string) => ({ output: value, leaves: value });

const ROWS: Record<string, Row> = {
  'Cancel from read': { call: READ, functions: { read: cancel }, canceled: true },
  'Cancel from write': { call: UPSERT, functions: { write: cancel }, canceled: true },
  'Cancel from initial': { call: RMW_ABSENT, functions: { initial: cancel }, canceled: true },
  'Cancel from update': { call: RMW, functions: { update: cancel }, canceled: true },
  'Cancel from output': { call: RMW, functions: { output: cancel }, canceled: true },
  'Cancel from remove': { call: DELETE, functions: { remove: cancel }, canceled: true },
  'Cancel after ExpireAndResume': {
    call: RMW,
    functions: { update: resume, initial: cancel },
    canceled: true,
  },

  'a read of an absent key': { call: ['read', 'absent'], functions: { read: cancel } },
  'a plain read': { call: READ, found: true, output: 'old' },
  'a read that makes an output': {
    call: READ,
    functions: { read: (value) => value.length },
    found: true,
    output: 3,
  },
  'Skip from read': { call: READ, functions: { read: skip } },
  'Expire from read': { call: READ, functions: { read: expire }, found: true, ...EXPIRED },

  'an upsert that fits': { call: UPSERT, found: IN_MEMORY, effect: OR_CREATED, leaves: 'new' },
  'an upsert that does not fit': {
    call: UPSERT,
    functions: { write: (value) => value + LONG },
    found: IN_MEMORY,
    effect: 'created',
    leaves: `new${LONG}`,
  },
  'an upsert of an absent key': { call: ['upsert', 'absent', 'a'], effect: 'created', leaves: 'a' },
  'Skip from write': { call: UPSERT, functions: { write: skip } },

  'a plain rmw of an absent key': { call: RMW_ABSENT, effect: 'created', ...stores('new') },
  'a value from initial': {
    call: RMW_ABSENT,
    functions: { initial: (input) => `${input}!`, update: cancel },
    effect: 'created',
    ...stores('new!'),
  },
  'Skip from initial': { call: RMW_ABSENT, functions: { initial: skip } },
  'a plain rmw': { call: RMW, found: true, effect: OR_COPIED, ...stores('new') },
  'an rmw that fits, with an output': {
    call: RMW,
    functions: { update: (old) => old.toUpperCase(), output: (value, input) => [value, input] },
    found: true,
    effect: OR_COPIED,
    output: ['OLD', 'new'],
    leaves: 'OLD',
  },
  'an rmw that does not fit': {
    call: ['rmw', 'key', LONG],
    functions: { update: (old, input) => old + input },
    found: true,
    effect: 'copied',
    ...stores(`old${LONG}`),
  },
  'Skip from update': { call: RMW, functions: { update: skip }, found: true },
  'Expire from update': { call: RMW, functions: { update: expire }, found: true, ...EXPIRED },
  'ExpireAndResume with a value that fits': {
    call: RMW,
    functions: { update: resume, initial: () => 'one' },
    found: true,
    effect: OR_COPIED,
    expired: true,
    ...stores('one'),
  },
  'ExpireAndResume with a value that does not fit': {
    call: RMW,
    functions: { update: resume, initial: () => LONG },
    found: true,
    effect: 'copied',
    expired: true,
    ...stores(LONG),
  },
  'ExpireAndResume and then Skip': {
    call: RMW,
    functions: { update: resume, initial: skip },
    ...EXPIRED,
  },

  'a delete': { call: DELETE, found: IN_MEMORY, effect: OR_CREATED, leaves: null },
  'a delete of an absent key': { call: ['delete', 'absent'] },
  'Skip from remove': { call: DELETE, functions: { remove: skip } },
};

const CALL_OF = {
  read: READ,
  write: UPSERT,
  initial: RMW_ABSENT,
  update: RMW,
  output: RMW,
  remove: DELETE,
};
const FORBIDDEN = {
  read: [resume],
  write: [expire, resume],
  initial: [expire, resume],
  update: [],
  output: [skip, expire, resume],
  remove: [expire, resume],
};

/** A reopened store has its newest records back in memory, frozen. */
const COLUMNS = { mutable: 0, frozen: 1, reopened: 1, 'on the device': 2 };

const at = <T>(place: Place, cell: ByPlace<T>) =>
  Array.isArray(cell) ? cell[COLUMNS[place]] : cell;

const callOn = (session: Session<any, any, any, any>, [method, ...args]: Row['call'], form = '') =>
  session[method + form](...args);

describe.for(PLACES)('with the record %s', (place) => {
  test.for(Object.keys(ROWS))('%s gives its result, in both forms, for good', async (name) => {
    const { call, functions, leaves, found = false, effect = 'none', ...rest } = ROWS[name];
    const [method, key] = call;
    const expected = {
      ...{ pending: false, expired: false, canceled: false, key, serial: 0, ...rest },
      found: at(place, found),
      effect: at(place, effect),
    };
    const waits = place === 'on the device' && key === 'key' && /read|rmw/.test(method);
    const value = leaves === undefined ? { key: 'old' }[key] : (leaves ?? undefined);

    for (const form of ['', 'Async']) {
      const device = memoryDevice();
      const store = await storeWith<string, string>([['key', 'old']], place, { ...TINY, device });
      const changes = collect(store.changes$);
      const { tailAddress } = store.log;
      const session = store.session(functions);
      const completions = collect(session.completions$);

      const first = await callOn(session, call, form);
      await session.completePending();
      expect(first.pending).toBe(waits && form === '');
      expect(completions).toEqual(waits ? [expected] : []);
      if (!first.pending) expect(first).toEqual(expected);

      const type = leaves !== null ? 'set' : rest.expired ? 'expire' : 'delete';
      expect(changes).toEqual(leaves === undefined ? [] : [{ type, key, value }]);
      expect(store.log.tailAddress > tailAddress).toBe(/created|copied/.test(expected.effect));
      expect(await store.get(key)).toBe(value);
      await store.close();
      expect(await (await openForTest({ ...TINY, device })).get(key)).toBe(value);
    }
  });

  test.for(Object.keys(CALL_OF))('a bad end to %s changes nothing', async (callback) => {
    const store = await storeWith<string, string>([['key', 'old']], place);
    const changes = collect(store.changes$);
    const { tailAddress } = store.log;
    const outcomeOf = (end: () => unknown) =>
      callOn(store.session({ [callback]: end }), CALL_OF[callback], 'Async');

    const thrown = new Error('mine');
    await expect(
      outcomeOf(() => {
        throw thrown;
      }),
    ).rejects.toBe(thrown);
    const unstorable = /write|initial|update/.test(callback) ? [() => undefined, () => skip] : [];
    for (const end of [...FORBIDDEN[callback], ...unstorable]) {
      await expect(outcomeOf(end)).rejects.toMatchObject(coded('INVALID_VALUE'));
    }
    expect(await store.getMany(['key', 'absent'])).toEqual(['old', undefined]);
    expect([changes, store.log.tailAddress]).toEqual([[], tailAddress]);
  });
});

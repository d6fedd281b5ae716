import type { ActorSystem } from '../actors/actor-system.js';
import { MUST_WAIT } from '../api/internals.js';
import type { RowVisitor } from '../api/query-source.js';
import type { Encoded } from '../base/encoded.js';
import { AFTER_PREFIX, SortKeyReader } from '../format/sort-key.js';
import { ON_DEVICE } from '../keyspace/finder.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import type { Mutation, MutationListener } from '../keyspace/mutations.js';
import type { Operation } from '../keyspace/operation.js';
import type { Order } from '../order/order.js';
import type { Dispatcher } from './dispatcher.js';
import type { QueryRunner } from './query-runner.js';

/** What on-time expiry works with. */
export interface OnTimeExpiryDeps {
  readonly order: Order;
  readonly keyspace: Keyspace;
  readonly actors: ActorSystem;
  readonly dispatcher: Dispatcher;
  readonly queryRunner: QueryRunner;
}

const KEYS_AT_ONCE = 256;
const WHOLE_TREE = { from: new Uint8Array(0), until: Uint8Array.of(AFTER_PREFIX), reverse: false };

/** Looking a key up is what expires it. As a write, this waits for room for the tombstone. */
const expireIfDue: Operation<void, void, void> = {
  writes: true,
  apply: (keyspace, key, _a, _b, mayBlock) =>
    keyspace.findLive(key, mayBlock) === ON_DEVICE ? MUST_WAIT : undefined,
};

/** Finds the keys that are due for the expirer, in a tree of the records sorted by expiry time. */
export class OnTimeExpiry implements MutationListener {
  private users = 0;
  private stopListening: (() => void) | undefined;
  /** The earliest time that the expirer has been told of since its last sweep began. */
  private earliest = Infinity;

  constructor(private readonly deps: OnTimeExpiryDeps) {}

  /** Turns it on, until every caller has called the function that it was given. */
  enable(): () => void {
    const { order, keyspace, actors } = this.deps;
    if (this.users++ === 0) {
      order.builtIn('expiry');
      this.stopListening = keyspace.mutations.listen(this);
      actors.send({ type: 'expiryDue', time: -Infinity });
    }
    let isEnabled = true;
    return () => {
      if (isEnabled && --this.users === 0) {
        this.stopListening?.();
        order.remove(order.builtIn('expiry'));
      }
      isEnabled = false;
    };
  }

  onMutation({ expiresAt }: Mutation): void {
    if (expiresAt >= this.earliest) return;
    this.earliest = expiresAt;
    this.deps.actors.enqueue({ type: 'expiryDue', time: expiresAt });
  }

  /** Expires the keys whose time has come, and gives the next key's time, or `Infinity`. */
  async expireDue(): Promise<number> {
    const { order, keyspace, dispatcher, queryRunner } = this.deps;
    const range = { ...WHOLE_TREE, wantsValues: false, expected: 16 };
    this.earliest = Infinity;
    while (this.users > 0 && dispatcher.closedBecause === undefined) {
      let due: Encoded[] = [];
      let next = Infinity;
      const visit: RowVisitor = ({ bytes, start, end }) => {
        const reader = new SortKeyReader(bytes, start, end);
        const time = reader.part() as number;
        if (time > keyspace.clock.now()) next = time;
        else due.push(keyspace.keys.loadPart(reader.part()).clone());
        return next === Infinity && due.length < KEYS_AT_ONCE;
      };
      const restart = (): RowVisitor => ((due = []), (next = Infinity), visit);
      await queryRunner.scanTree(() => order.builtIn('expiry'), range, restart);
      await Promise.all(
        due.map((key) => dispatcher.runAsync(expireIfDue, key, undefined, undefined)),
      );
      if (due.length < KEYS_AT_ONCE) return next;
    }
    return Infinity;
  }
}

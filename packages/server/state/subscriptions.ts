import { checkNameLimits, type NameLimits } from '../base/failures.js';
import type { Broker, Subscriber, TopicKind } from '../pubsub/broker.js';
import { type Bytes, detached } from '../resp/bytes.js';

/** One client's channels and patterns. */
export class Subscriptions {
  size = 0;
  bytes = 0;
  /** Made when first needed, since most connections never subscribe. */
  private readonly names: Partial<Record<TopicKind, Set<Bytes>>> = {};

  constructor(
    private readonly broker: Broker,
    private readonly subscriber: Subscriber,
    private readonly limits: NameLimits,
  ) {}

  namesOf(kind: TopicKind): Bytes[] {
    return [...(this.names[kind] ?? [])];
  }

  /** Throws if adding all of these would exceed a limit. */
  checkLimits(kind: TopicKind, names: readonly Bytes[]): void {
    const added = names.filter((name) => !this.names[kind]?.has(name));
    checkNameLimits('subscriptions', this, added, this.limits);
  }

  add(kind: TopicKind, given: Bytes): void {
    const names = (this.names[kind] ??= new Set());
    if (names.has(given)) return;
    const name = detached(given);
    names.add(name);
    this.size++;
    this.bytes += name.length;
    this.broker.subscribe(kind, name, this.subscriber);
  }

  remove(kind: TopicKind, name: Bytes): void {
    if (!this.names[kind]?.delete(name)) return;
    this.size--;
    this.bytes -= name.length;
    this.broker.unsubscribe(kind, name, this.subscriber);
  }

  clear(): void {
    for (const kind of ['channel', 'pattern'] as const) {
      for (const name of this.namesOf(kind)) this.remove(kind, name);
    }
  }
}

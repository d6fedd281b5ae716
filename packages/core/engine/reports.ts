import { Observable } from 'rxjs';
import type { Inbox } from '../actors/messages.js';
import type { LogRecord, StoreEvent } from '../events.js';
import type { Span } from '../log/hybrid-log.js';
import type { Page } from '../log/page.js';
import { flagsOf, MARK, NEVER, sizeOf, TOMBSTONE } from '../log/record.js';
import type { Keyspace } from '../operations/keyspace.js';
import { entryAt } from '../operations/traversal.js';
import { type Outbox, Topic } from '../runtime/outbox.js';
import { merge } from '../runtime/streams.js';

/** One batch of records, as the observables of the log emit it. */
export type Records = LogRecord<unknown, unknown>[];

/** A record as users see it. The page may change while a user's codec runs. */
export function decodeRecord(
  space: Keyspace,
  page: Page,
  at: number,
  address = page.start + at,
): Records[number] {
  const tombstone = (flagsOf(page, at) & TOMBSTONE) !== 0;
  const entry = entryAt(space, page, at);
  const { expiresAt } = entry;
  const key = space.keys.decode(entry.key);
  const record = {
    address,
    key,
    value: tombstone ? undefined : space.values.decode(entry.value),
    tombstone,
  };
  return expiresAt === NEVER ? record : { ...record, expiresAt };
}

function decodeRecords(space: Keyspace, page: Page, from: number, until: number): Records {
  const records: Records = [];
  for (let at = page.offsetOf(from); at < page.offsetOf(until); at += sizeOf(page, at)) {
    if (!(flagsOf(page, at) & MARK)) records.push(decodeRecord(space, page, at));
  }
  return records;
}

/** What the actors say, as users' streams. Must hear each message before the actors do. */
export class Reports {
  readonly events: Topic<StoreEvent>;
  readonly events$: Observable<StoreEvent>;
  readonly frozen: Topic<Records>;
  readonly evicted: Topic<Records>;
  readonly uncached: Topic<Records>;
  /** Emits when the store has closed. */
  readonly closed$: Observable<unknown>;
  commits = 0;
  private readonly lifetime: Topic<never>;

  /** @param atOpen What went wrong in recovery. Nobody could listen then, so everyone is told. */
  constructor(
    private readonly space: Keyspace,
    outbox: Outbox,
    on: Inbox,
    atOpen: readonly StoreEvent[],
  ) {
    const events = (this.events = new Topic<StoreEvent>(outbox));
    this.frozen = new Topic(outbox);
    this.evicted = new Topic(outbox);
    this.uncached = new Topic(outbox);
    this.lifetime = new Topic(outbox);
    this.closed$ = new Observable((subscriber) =>
      this.lifetime.stream$.subscribe({ complete: () => subscriber.next(true) }),
    );
    const early = new Observable<StoreEvent>((subscriber) => {
      for (const event of atOpen) subscriber.next({ ...event });
      subscriber.complete();
    });
    this.events$ = merge(events.stream$, early);

    on('frozen').subscribe((span) => this.publishRecords(this.frozen, span));
    on('flushed').subscribe(({ from, until }) => events.publish({ type: 'flush', from, until }));
    on('evicted').subscribe(({ from, until }) => {
      events.publish({ type: 'evict', from, until });
      this.publishRecords(this.evicted, { from, until });
    });
    on('committed').subscribe(({ until }) => {
      this.commits++;
      events.publish({ type: 'commit', until });
    });
    on('failed').subscribe(({ error }) => events.publish({ type: 'error', error }));
    on('noted').subscribe(({ event }) => events.publish(event));
  }

  complete(): void {
    for (const topic of [this.frozen, this.evicted, this.uncached, this.events, this.lifetime])
      topic.complete();
  }

  /** Frozen bytes never change, so a page at a time is decoded when its turn comes. */
  private publishRecords(topic: Topic<Records>, span: Span): void {
    if (!topic.observed) return;
    for (let address = span.from; address < span.until;) {
      const page = this.space.log.pages.at(address);
      const [from, until] = [address, Math.min(page.end, span.until)];
      page.lent = true;
      topic.publishLater(() => {
        const records = decodeRecords(this.space, page, from, until);
        return records.length > 0 ? records : undefined;
      });
      address = until;
    }
  }
}

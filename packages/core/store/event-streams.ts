import { defer, endWith, from, map, merge, type Observable } from 'rxjs';
import type { Inbox } from '../actors/messages.js';
import type { StoreEvent } from '../api/events.js';
import type { Span } from '../base/address.js';
import type { TidelogError } from '../base/errors.js';
import { decodeRecords, type Records } from '../keyspace/entries.js';
import type { Keyspace } from '../keyspace/keyspace.js';
import { nextTurn } from '../runtime/event-loop.js';
import type { Outbox } from '../runtime/outbox.js';
import { Topic } from '../runtime/topic.js';

/** Turns the actors' messages into users' streams. It must receive each before the actors do. */
export class EventStreams {
  readonly events$: Observable<StoreEvent>;
  readonly frozen: Topic<Records>;
  readonly evicted: Topic<Records>;
  readonly evictedFromCache: Topic<Records>;
  /** Emits when the store has closed. */
  readonly closed$: Observable<unknown>;
  commits = 0;
  private readonly events: Topic<StoreEvent>;
  private readonly lifetime: Topic<never>;
  private eventsAtOpen: StoreEvent[] = [];
  private hasBeenObserved = false;
  /** The failure that was last published. Retries that fail repeat it. */
  private lastFailure: TidelogError | undefined;
  private lastWarning: string | undefined;

  /** @param warn Is given an error that no subscriber would hear of. */
  constructor(
    private readonly keyspace: Keyspace,
    outbox: Outbox,
    on: Inbox,
    private readonly warn: (error: TidelogError) => void,
  ) {
    const events = (this.events = new Topic<StoreEvent>(outbox));
    this.frozen = new Topic(outbox);
    this.evicted = new Topic(outbox);
    this.evictedFromCache = new Topic(outbox);
    this.lifetime = new Topic(outbox);
    this.closed$ = this.lifetime.stream$.pipe(endWith(true));
    const atOpen$ = defer(() => {
      this.hasBeenObserved = true;
      return from(this.eventsAtOpen).pipe(map((event) => ({ ...event })));
    });
    this.events$ = merge(events.stream$, atOpen$);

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
    on('failed').subscribe(({ error }) => {
      if (error !== this.lastFailure) this.publish({ type: 'error', error });
      this.lastFailure = error;
    });
    on('resumed').subscribe(() => {
      this.eventsAtOpen = this.eventsAtOpen.filter(({ type }) => type !== 'error');
    });
    on('reported').subscribe(({ event }) => this.publish(event));
  }

  /** For what went wrong while the store opened. Nobody could subscribe then, so every subscriber gets it. */
  publishAtOpen(event: StoreEvent): void {
    this.eventsAtOpen.push(event);
    if (event.type !== 'error') return;
    this.lastFailure = event.error;
    void nextTurn().then(() => this.hasBeenObserved || this.warnOnce(event.error));
  }

  complete(): void {
    const { frozen, evicted, evictedFromCache, events, lifetime } = this;
    for (const topic of [frozen, evicted, evictedFromCache, events, lifetime]) topic.complete();
  }

  private publish(event: StoreEvent): void {
    if (event.type === 'error' && !this.events.observed) this.warnOnce(event.error);
    this.events.publish(event);
  }

  /** Maintenance that fails is tried again, and would repeat its warning for ever. */
  private warnOnce(error: TidelogError): void {
    if (error.message !== this.lastWarning) this.warn(error);
    this.lastWarning = error.message;
  }

  /** Frozen bytes never change, so each page is decoded only when it is delivered. */
  private publishRecords(topic: Topic<Records>, span: Span): void {
    if (!topic.observed) return;
    for (let address = span.from; address < span.until;) {
      const page = this.keyspace.log.pages.at(address);
      const [from, until] = [address, Math.min(page.end, span.until)];
      page.isShared = true;
      topic.publishLater(() => {
        const records = decodeRecords(this.keyspace, page, from, until);
        return records.length > 0 ? records : undefined;
      }, until - from);
      address = until;
    }
  }
}

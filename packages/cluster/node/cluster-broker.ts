import { BehaviorSubject, combineLatest, distinctUntilChanged, type Observable } from 'rxjs';
import {
  type Broker,
  type Bytes,
  LocalBroker,
  type Subscriber,
  type TopicKind,
  type Topics,
} from '../../server/index.js';
import type { Link, Response } from '../link/link.js';

/** How soon a node that has joined or come back is asked for its changes. */
const RELISTEN_MS = 100;

/** The channel that tells listeners to read again, as they may have missed changes. */
export const READ_AGAIN = '__keyevent@0__:trim';

type Listener = (channel: Bytes, message: Bytes) => void;

/** A node that is out of reach has no subscribers. */
const wordsOf = (response: Response): readonly Bytes[] =>
  typeof response === 'string' ? [] : response;

/**
 * Publish and subscribe across nodes. A message goes to every node. Changes go only to the nodes
 * that have asked, so that writes pay nothing while nobody listens.
 */
export class ClusterBroker implements Broker {
  readonly local = new LocalBroker();
  /** Whether a client of any node wants this one's keyspace notifications. */
  readonly wantsChanges$: Observable<boolean>;
  private readonly listeners = new Set<Listener>();
  private readonly hasListeners = new BehaviorSubject(false);
  /** The links on which this node has asked for changes, until each has agreed. */
  private readonly asked = new Map<Link, Promise<unknown> | undefined>();
  private timer: NodeJS.Timeout | undefined;

  /** @param others Gives a link to each other node that is in reach. */
  constructor(private readonly others: () => Link[]) {
    const either = (here: boolean, elsewhere: boolean): boolean => here || elsewhere;
    this.wantsChanges$ = combineLatest([this.local.wantsChanges$, this.hasListeners], either).pipe(
      distinctUntilChanged(),
    );
    this.local.wantsChanges$.subscribe((isWanted) => (isWanted ? this.listen() : this.unlisten()));
  }

  subscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void {
    this.local.subscribe(kind, name, subscriber);
  }

  unsubscribe(kind: TopicKind, name: Bytes, subscriber: Subscriber): void {
    this.local.unsubscribe(kind, name, subscriber);
  }

  whenSubscribed(): Promise<unknown> | undefined {
    if (this.timer) this.listen();
    const asking = [...this.asked.values()].filter((each) => each !== undefined);
    return asking.length > 0 ? Promise.all(asking) : undefined;
  }

  async publish(channel: Bytes, message: Bytes): Promise<number> {
    const here = this.local.publish(channel, message);
    const asking = this.others().map((link) => link.ask('publish', [channel, message], wordsOf));
    return (await Promise.all(asking)).reduce((total, [count = 0]) => total + Number(count), here);
  }

  topics(kind: TopicKind): Topics {
    return this.local.topics(kind);
  }

  async allTopics(kind: TopicKind): Promise<Topics> {
    const all = new Map([...this.topics(kind)].map(([name, { size }]) => [name, { size }]));
    const asking = this.others().map((link) => link.ask('topics', [kind], wordsOf));
    for (const words of await Promise.all(asking)) {
      for (let i = 0; i < words.length; i += 2) {
        all.set(words[i]!, { size: (all.get(words[i]!)?.size ?? 0) + Number(words[i + 1]) });
      }
    }
    return all;
  }

  /** Publishes a change of one of this node's partitions. */
  notify(channel: Bytes, message: Bytes): void {
    this.local.notify(channel, message);
    for (const listener of this.listeners) listener(channel, message);
  }

  /** Starts or stops sending this node's changes to another. */
  setListening(listener: Listener, isListening: boolean): void {
    if (isListening) this.listeners.add(listener);
    else this.listeners.delete(listener);
    this.hasListeners.next(this.listeners.size > 0);
  }

  /** A node that is asked late may have changed keys unheard, so listeners are told to read again. */
  private listen(): void {
    const isLate = this.timer !== undefined;
    this.timer ??= setInterval(() => this.listen(), RELISTEN_MS).unref();
    for (const link of this.asked.keys()) if (link.state === 'closed') this.asked.delete(link);
    for (const link of this.others()) {
      if (this.asked.has(link)) continue;
      const agreed = (response: Response): void => {
        if (!this.asked.has(link)) return;
        this.asked.set(link, undefined);
        if (isLate && typeof response !== 'string') this.local.notify(READ_AGAIN, '');
      };
      this.asked.set(link, link.ask('listen', ['on'], agreed));
    }
  }

  private unlisten(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    for (const link of this.asked.keys()) void link.ask('listen', ['off'], wordsOf);
    this.asked.clear();
  }
}

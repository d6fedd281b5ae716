import { BehaviorSubject, combineLatest, distinctUntilChanged, type Observable } from 'rxjs';
import {
  type Broker,
  type Bytes,
  LocalBroker,
  type Subscriber,
  type TopicKind,
  type Topics,
} from '../../server/index.js';
import type { Response } from '../link/frames.js';
import type { Link } from '../link/link.js';

/** How often to subscribe to the changes of nodes that have joined or reconnected. */
const RELISTEN_MS = 100;

/** The channel that tells listeners to read again, as they may have missed changes. */
export const TRIM_CHANNEL = '__keyevent@0__:trim';

type Listener = (channel: Bytes, message: Bytes) => void;

/** An unreachable node counts as having no subscribers. */
const wordsOf = (response: Response): readonly Bytes[] =>
  typeof response === 'string' ? [] : response;

/**
 * Publish and subscribe across nodes. A message goes to every node. Changes go only to the nodes
 * that subscribed to them, so writes cost nothing extra while nobody listens.
 */
export class ClusterBroker implements Broker {
  readonly local = new LocalBroker();
  /** Whether a client of any node wants this one's keyspace notifications. */
  readonly wantsChanges$: Observable<boolean>;
  private readonly listeners = new Set<Listener>();
  private readonly hasListeners = new BehaviorSubject(false);
  /** The links subscribed to for changes, each with its request while that is pending. */
  private readonly subscriptions = new Map<Link, Promise<unknown> | undefined>();
  private timer: NodeJS.Timeout | undefined;

  /** @param others Returns a link to each other reachable node. */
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
    const requests = [...this.subscriptions.values()].filter((each) => each !== undefined);
    return requests.length > 0 ? Promise.all(requests) : undefined;
  }

  async publish(channel: Bytes, message: Bytes): Promise<number> {
    const here = this.local.publish(channel, message);
    const requests = this.others().map((link) =>
      link.request('publish', [channel, message], wordsOf),
    );
    return (await Promise.all(requests)).reduce(
      (total, [count = 0]) => total + Number(count),
      here,
    );
  }

  topics(kind: TopicKind): Topics {
    return this.local.topics(kind);
  }

  async allTopics(kind: TopicKind): Promise<Topics> {
    const all = new Map([...this.topics(kind)].map(([name, { size }]) => [name, { size }]));
    const requests = this.others().map((link) => link.request('topics', [kind], wordsOf));
    for (const words of await Promise.all(requests)) {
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

  /** A late subscription may have missed changes, so listeners are then told to read again. */
  private listen(): void {
    const isLate = this.timer !== undefined;
    this.timer ??= setInterval(() => this.listen(), RELISTEN_MS).unref();
    for (const link of this.subscriptions.keys())
      if (link.state === 'closed') this.subscriptions.delete(link);
    for (const link of this.others()) {
      if (this.subscriptions.has(link)) continue;
      const onSubscribed = (response: Response): void => {
        if (!this.subscriptions.has(link)) return;
        this.subscriptions.set(link, undefined);
        if (isLate && typeof response !== 'string') this.local.notify(TRIM_CHANNEL, '');
      };
      this.subscriptions.set(link, link.request('listen', ['on'], onSubscribed));
    }
  }

  private unlisten(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    for (const link of this.subscriptions.keys()) void link.request('listen', ['off'], wordsOf);
    this.subscriptions.clear();
  }
}

// Most of a log is superseded records, so most damage harms nothing. A survey tries to show that:
//
// 1. Scan the log for damaged spans, and for the intact records that link into them.
// 2. If the index points into a span, it holds some key's newest record. Give up, as for a span
//    that holds the last commit's mark.
// 3. Otherwise only a hash chain can lead into it. Collect the keys that such a chain has before it
//    gets there. Each damaged record of the chain, and each older one, must be of one of those keys.
//    If not, it may be the newest record of another key with the same hash. Give up.
//
// The spans are then dead: scans pass over them, and chains end at them.

import type { Span } from '../base/address.js';
import { type Encoded, sameKey } from '../base/encoded.js';
import { MiB } from '../base/limits.js';
import type { Keys } from '../format/keys.js';
import { Page } from '../format/page.js';
import * as record from '../format/record.js';
import { type HashIndex, SHARDS } from '../hash-index/hash-index.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { type IoTask, PAUSE } from '../runtime/io-task.js';
import type { Catalog } from './catalog.js';
import type { Damage } from './damage.js';
import type { RecordReader } from './record-reader.js';

const INDEX_BYTES_PER_TURN = MiB;
/** How much of a damaged record is read. That is enough for any key, and to check most records. */
const MAX_RECORD_READ_BYTES = 16 * MiB;

/** What a survey works with. */
export interface SurveyDeps {
  readonly log: HybridLog;
  readonly index: HashIndex;
  readonly keys: Keys<unknown>;
  readonly records: RecordReader;
  readonly damage: Damage;
  readonly catalog: Pick<Catalog, 'commit'>;
}

const spanAt = (spans: readonly Span[], address: number): Span | undefined =>
  spans.find(({ from, until }) => from <= address && address < until);

/** Finds out whether all the damage in an open log is dead. */
export class DamageSurvey {
  /** What the last survey found, so that the next can give up without reading the log. */
  private spans: Span[] = [];
  private hasHiddenKey = false;

  constructor(private readonly deps: SurveyDeps) {}

  /** True if the log has no damage but what is dead, which is then in `damage.dead` and reported. */
  *run(): IoTask<boolean> {
    const { log, keys, damage, catalog } = this.deps;
    const known = this.spans.filter(({ until }) => until > log.begin);
    if (known.length > 0 && (this.hasHiddenKey || (yield* this.holdsChainHead(known))))
      return false;

    const spans: Span[] = [];
    /** The damaged addresses that intact records link to, by their hash. */
    const links = new Map<number, Set<number>>();
    const noteLink = (page: Page, at: number): void => {
      const previous = record.previousOf(page, at);
      if (!spanAt(spans, previous)) return;
      const hash = keys.hashAt(page, at);
      links.set(hash, (links.get(hash) ?? new Set<number>()).add(previous));
    };
    const scanned = yield* this.scan({ from: log.begin, until: log.tail }, noteLink, spans);
    this.spans = spans;
    if (spanAt(spans, catalog.commit.until - 1) || (yield* this.holdsChainHead(spans)))
      return false;
    // A write may have replaced a damaged chain head meanwhile, and linked to it.
    yield* this.scan({ from: scanned, until: log.tail }, noteLink, []);
    this.hasHiddenKey = links.size > 0 && !(yield* this.areSuperseded(spans, links));
    if (this.hasHiddenKey) return false;

    const targets = [...links.values()].flatMap((each) => [...each]).sort((a, b) => a - b);
    for (const span of spans) {
      if (damage.deadAt(span.from)?.until === span.until) continue;
      const linkTargets = targets.filter((address) => spanAt([span], address));
      damage.dead.unshift({ ...span, linkTargets, supersededBelow: log.tail });
      damage.report(span);
    }
    return true;
  }

  /** Visits the intact records of a span, adds the gaps to `gaps`, and gives where it ended. */
  private *scan(
    { from, until }: Span,
    visit: (page: Page, at: number) => void,
    gaps: Span[],
  ): IoTask<number> {
    const { log, records } = this.deps;
    while ((from = Math.max(from, log.begin)) < until) {
      const { head } = log;
      const page = from >= head ? log.pages.at(from) : yield* records.window(from, head);
      if (page.end === from) {
        const gap = { from, until: (from = yield* records.nextIntact(from, head)) };
        // If the begin address has passed it, its file may have been removed.
        if (gap.from >= log.begin) gaps.push(gap);
        else from = gap.from;
      } else {
        for (; from < page.end; from += record.sizeOf(page, page.offsetOf(from))) {
          visit(page, page.offsetOf(from));
        }
      }
      yield PAUSE;
    }
    return from;
  }

  private *holdsChainHead(spans: readonly Span[]): IoTask<boolean> {
    const { log, index } = this.deps;
    let isFound = false;
    const check = (address: number): void => {
      isFound ||= address >= log.begin && spanAt(spans, address) !== undefined;
    };
    for (let shard = 0, bytes = 0; shard < SHARDS && !isFound; shard++) {
      bytes += index.scan(shard, check);
      if (bytes < INDEX_BYTES_PER_TURN) continue;
      bytes = 0;
      yield PAUSE;
    }
    return isFound;
  }

  /** Step 3. */
  private *areSuperseded(spans: Span[], links: Map<number, Set<number>>): IoTask<boolean> {
    const { log, keys } = this.deps;
    const newerKeys = new Map<number, Encoded[]>();
    for (const [hash, targets] of links) {
      const newer = yield* this.keysBefore(spans, hash);
      if (!newer) continue;
      newerKeys.set(hash, newer);
      const addresses = new Set(targets);
      for (const address of addresses) {
        const page = yield* this.readDamaged(address, spanAt(spans, address)!.until);
        if (!newer.some((key) => this.isOfKey(page, key))) return false;
        const previous = record.previousOf(page, 0);
        if (previous < address && spanAt(spans, previous)) addresses.add(previous);
      }
    }
    let isHidden = false;
    const check = (page: Page, at: number): void => {
      if (record.flagsOf(page, at) & record.MARK) return;
      const key = keys.at(page, at);
      isHidden ||= newerKeys.get(key.hash)?.some((newer) => sameKey(newer, key)) === false;
    };
    yield* this.scan({ from: log.begin, until: spans.at(-1)!.from }, check, []);
    return !isHidden;
  }

  /** The keys that a chain has before it reaches damage, or `undefined` if it ends first. */
  private *keysBefore(spans: readonly Span[], hash: number): IoTask<Encoded[] | undefined> {
    const { log, index, keys, records } = this.deps;
    const found: Encoded[] = [];
    for (let address = index.get(hash); address >= log.begin;) {
      if (spanAt(spans, address)) return found;
      const page =
        address >= log.head
          ? log.pages.at(address)
          : yield* records.record(address, log.flushed, record.HEADER_BYTES);
      // It was intact a moment ago. No key is known to be newer, so nothing will be passed over.
      if (!page) return [];
      const key = keys.at(page, page.offsetOf(address));
      if (!found.some((each) => sameKey(each, key))) found.push(key.clone());
      address = record.followLink(page, page.offsetOf(address));
    }
    return undefined;
  }

  private *readDamaged(address: number, until: number): IoTask<Page> {
    const length = Math.min(until - address, MAX_RECORD_READ_BYTES);
    const bytes = new Uint8Array(Math.max(length, record.HEADER_BYTES));
    yield* this.deps.records.segments.read(address, bytes);
    return new Page(bytes, address, address + bytes.length);
  }

  /** Whether a damaged record still has this key, or would be intact with it. */
  private isOfKey(page: Page, key: Encoded): boolean {
    if (record.HEADER_BYTES + key.length > page.bytes.length) return false;
    if (record.hasKey(page, 0, key)) return true;
    const mended = new Page(page.bytes.slice(), page.start, page.end);
    record.writeKey(mended, 0, record.sizeOf(page, 0), record.previousOf(page, 0), key);
    return record.isIntact(mended, 0, this.deps.records.segments.salt);
  }
}

import { finalize, merge, of, type SchedulerLike, switchMap, takeUntil, timer } from 'rxjs';
import { KiB, MiB } from '../base/limits.js';
import { Page } from '../format/page.js';
import { type HashIndex, SHARDS } from '../hash-index/hash-index.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { type ActorTask, type IoTask, PAUSE, type Reply } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Files } from '../storage/files.js';
import type { LogReader } from '../storage/log-reader.js';
import type { Actor, Message } from './messages.js';
import { replyWith } from './requests.js';

const SCAN_BYTES_PER_TURN = MiB;
/** Where reads are round trips, an app's first ones would queue behind the warmer's large ones. */
const HEAD_START_MS = 200;

/**
 * After a reopen, reads the end of the log back into memory, newest first, until memory is full or
 * needed for new writes.
 */
export function warmer(
  log: HybridLog,
  index: HashIndex,
  logReader: LogReader,
  files: Files,
  tasks: TaskRunner,
  scheduler: SchedulerLike,
): Actor {
  const stepBytes = Math.max(log.pages.pageSize, Math.min(256 * KiB, log.softLimitBytes / 16));

  /** Records can only be parsed forwards, so the index supplies places to start, a step apart. */
  function* startingPoints(end: number): IoTask<number[]> {
    const lowest = Math.max(log.begin, end - log.softLimitBytes);
    const points = new Float64Array(Math.ceil((end - lowest) / stepBytes)).fill(end);
    if (lowest === log.begin) points[0] = lowest;
    function notePoint(address: number): void {
      if (address < lowest || address >= end) return;
      const step = Math.floor((address - lowest) / stepBytes);
      if (address < points[step]!) points[step] = address;
    }
    const needsIndex = points.length > 1 || lowest > log.begin;
    for (let shard = 0, bytes = 0; needsIndex && shard < SHARDS; shard++) {
      bytes += index.scan(shard, notePoint);
      if (bytes < SCAN_BYTES_PER_TURN) continue;
      bytes = 0;
      yield PAUSE;
    }
    return [...points].filter((point) => point < end).reverse();
  }

  function* warm(eagerBytes: number, eager: Reply): ActorTask<Message> {
    const end = log.head;
    let until = end;
    if (end - log.begin > eagerBytes) {
      eager.resolve();
      yield PAUSE;
    }
    for (const from of yield* startingPoints(end)) {
      const pages: Page[] = [];
      for (let address = from; address < until; address = pages.at(-1)!.end) {
        if (log.pages.residentBytes + until - from > log.softLimitBytes) return;
        const window = yield* logReader.window(address, until, 2 * stepBytes);
        if (typeof window === 'number' || log.head !== until) return;
        pages.push(exactPage(window));
      }
      for (const page of pages.reverse()) yield { emit: { type: 'warmed', page } };
      until = from;
      yield PAUSE;
    }
  }

  return (on) =>
    on('warm').pipe(
      switchMap(({ eagerBytes, reply }) => {
        // Damage fails the open if the open is still waiting, and is an event after that.
        const waiting = [reply];
        const eager: Reply = {
          resolve: () => waiting.pop()?.resolve(),
          reject: (error) => reply.reject(error),
        };
        const startsLate = !files.canBlock && log.head - log.begin > eagerBytes;
        if (startsLate) eager.resolve();
        return (startsLate ? timer(HEAD_START_MS, scheduler) : of(0)).pipe(
          switchMap(() =>
            tasks.run('maintenance', () => replyWith(files, waiting, warm(eagerBytes, eager))),
          ),
          takeUntil(merge(on('evict'), on('memoryLow'), on('closing'))),
          finalize(() => eager.resolve()),
        );
      }),
    );
}

/** A page that is exactly full, and holds on to little more memory than it accounts for. */
function exactPage(window: Page): Page {
  const records = window.slice(window.start, window.end);
  const wastes = records.length < window.bytes.length * 0.99;
  const page = new Page(wastes ? records.slice() : records, window.start, window.end);
  page.isShared = true;
  return page;
}

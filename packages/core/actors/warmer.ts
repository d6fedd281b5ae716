import { finalize, map } from 'rxjs';
import { addressIn, type HashIndex, hintIn, SLOT_WORDS } from '../hash-index/hash-index.js';
import { KiB, MiB } from '../limits.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { Page } from '../log/page.js';
import { type ActorSteps, PAUSE, type Steps } from '../runtime/steps.js';
import { merge, switchAll, takeUntil } from '../runtime/streams.js';
import type { Tasks } from '../runtime/tasks.js';
import type { Files } from '../storage/files.js';
import type { LogReader } from '../storage/log-reader.js';
import type { Actor, Message, Reply } from './messages.js';
import { answering } from './reports.js';

/** `open` waits for a log up to this long. A longer one comes in while the store is in use. */
const EAGER_BYTES = 16 * MiB;
const WORDS_PER_TURN = 2 ** 18;

/**
 * After a reopen, reads the end of the log back into memory, newest first, until memory is full or
 * wanted for something else.
 */
export function warmer(
  log: HybridLog,
  index: HashIndex,
  device: LogReader,
  files: Files,
  tasks: Tasks,
): Actor {
  const stepBytes = Math.max(log.pages.pageSize, Math.min(256 * KiB, log.comfortableBytes / 16));

  /** Records can only be parsed forwards, so the index supplies places to start, a step apart. */
  function* startingPoints(end: number): Steps<number[]> {
    const lowest = Math.max(log.begin, end - log.comfortableBytes);
    const points = new Float64Array(Math.ceil((end - lowest) / stepBytes)).fill(end);
    if (lowest === log.begin) points[0] = lowest;
    let words = 0;
    for (const table of points.length > 1 || lowest > log.begin ? index.tables : []) {
      notePoints(table, points, lowest, end, stepBytes);
      if ((words += table.length) < WORDS_PER_TURN) continue;
      words = 0;
      yield PAUSE;
    }
    return [...points].filter((point) => point < end).reverse();
  }

  function* warm(eager: Reply): ActorSteps<Message> {
    const end = log.head;
    let until = end;
    if (end - log.begin > EAGER_BYTES) {
      eager.resolve();
      yield PAUSE;
    }
    for (const from of yield* startingPoints(end)) {
      const pages: Page[] = [];
      for (let address = from; address < until; address = pages.at(-1)!.end) {
        if (log.pages.residentBytes + until - from > log.comfortableBytes) return;
        const window = yield* device.window(address, until, 2 * stepBytes);
        if (typeof window === 'number' || log.head !== until) return;
        pages.push(tightly(window));
      }
      for (const page of pages.reverse()) yield { say: { type: 'warmed', page } };
      until = from;
      yield PAUSE;
    }
  }

  return (on) =>
    on('warm').pipe(
      map(({ reply }) => {
        // Damage fails the open if the open is still waiting, and is an event after that.
        const waiting = [reply];
        const eager: Reply = {
          resolve: () => waiting.pop()?.resolve(),
          reject: (error) => reply.reject(error),
        };
        return tasks
          .run('upkeep', () => answering(files, waiting, warm(eager)))
          .pipe(
            takeUntil(merge(on('evict'), on('short'), on('closing'))),
            finalize(() => eager.resolve()),
          );
      }),
      switchAll(),
    );
}

function notePoints(
  table: Int32Array,
  points: Float64Array,
  lowest: number,
  end: number,
  stepBytes: number,
): void {
  for (let at = 0; at < table.length; at += SLOT_WORDS) {
    const address = addressIn(table, at);
    if (address < lowest || address >= end || hintIn(table, at) === 0) continue;
    const step = Math.floor((address - lowest) / stepBytes);
    if (address < points[step]!) points[step] = address;
  }
}

/** A page that is exactly full, and holds on to little more memory than it accounts for. */
function tightly(window: Page): Page {
  const records = window.slice(window.start, window.end);
  const wastes = records.length < window.bytes.length * 0.99;
  const page = new Page(wastes ? records.slice() : records, window.start, window.end);
  page.lent = true;
  return page;
}

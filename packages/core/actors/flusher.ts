import { filter, map, merge } from 'rxjs';
import { KiB, MiB } from '../base/limits.js';
import { seal } from '../format/record.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { coalesce } from '../runtime/coalesce.js';
import { type ActorTask, type IoTask, PAUSE, runSync } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Segments } from '../storage/segments.js';
import type { Actor, Message } from './messages.js';

/** How much is flushed before the event loop gets a turn. */
const BYTES_PER_TURN = MiB;
/** Up to this much is written without a task, if the device can block. */
const QUICK_BYTES = 16 * KiB;

/**
 * Owns the flushed address. Checksums frozen records and writes them to the device, in order.
 * Its queue is one number: the address to reach. After a failure it waits for a retry.
 */
export function flusher(log: HybridLog, segments: Segments, tasks: TaskRunner): Actor {
  const { files } = segments;
  const setFlushed = log.claim('flushed');
  // Small pages are joined into one write, and more of them where each write is a round trip.
  const writeBytes = files.canBlock ? 128 * KiB : 4 * MiB;
  let isBusy = false;

  function sealNext(limit: number): Uint8Array {
    const parts: Uint8Array[] = [];
    let until = log.flushed;
    while (until < limit && until - log.flushed < writeBytes) {
      const page = log.pages.at(until);
      const end = Math.min(page.end, limit);
      if (parts.length > 0 && end - until > writeBytes) break;
      seal(page, until, end, segments.salt);
      parts.push(page.slice(until, end));
      until = end;
    }
    if (parts.length === 1) return parts[0]!;
    const bytes = new Uint8Array(until - log.flushed);
    parts.reduce((at, part) => (bytes.set(part, at), at + part.length), 0);
    return bytes;
  }

  function* writeNext(limit: number): IoTask<Message> {
    const from = log.flushed;
    const bytes = sealNext(limit);
    yield* segments.append(from, bytes);
    setFlushed(from + bytes.length);
    return { type: 'flushed', from, until: log.flushed };
  }

  function* flush(limit: number): ActorTask<Message> {
    isBusy = true;
    try {
      for (let paused = log.flushed; log.flushed < limit && !files.refusal;) {
        if (log.flushed - paused >= BYTES_PER_TURN) {
          yield PAUSE;
          paused = log.flushed;
        }
        yield { emit: yield* writeNext(limit) };
      }
    } catch (error) {
      if (!files.isFailure(error)) throw error;
    }
    isBusy = false;
  }

  /** Under `durability: 'process'` each write is a small flush, and a task would cost more than it. */
  function flushAtOnce(limit: number): Message | undefined {
    try {
      return runSync(writeNext(limit));
    } catch (error) {
      if (!files.isFailure(error)) throw error;
      return undefined;
    }
  }

  const isQuick = (limit: number): boolean =>
    files.canBlock &&
    !isBusy &&
    !files.refusal &&
    limit > log.flushed &&
    limit - log.flushed <= QUICK_BYTES;

  return (on) => {
    const limits$ = merge(
      on('frozen').pipe(map(({ until }) => until)),
      on('retrying').pipe(map(() => log.readOnly)),
    );
    // The second branch gets each limit after the first, and so only what that has left undone.
    return merge(
      limits$.pipe(
        filter(isQuick),
        map(flushAtOnce),
        filter((message) => message !== undefined),
      ),
      limits$.pipe(
        filter((limit) => limit > log.flushed),
        coalesce(Math.max, (until) => tasks.run('flush', () => flush(until))),
      ),
    );
  };
}

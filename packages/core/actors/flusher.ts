import { map } from 'rxjs';
import { KiB, MiB } from '../base/limits.js';
import { seal } from '../format/record.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { coalesce } from '../runtime/coalesce.js';
import { type ActorTask, PAUSE } from '../runtime/io-task.js';
import type { TaskRunner } from '../runtime/task-runner.js';
import type { Segments } from '../storage/segments.js';
import type { Actor, Message } from './messages.js';

/** How much is flushed before the event loop gets a turn. */
const BYTES_PER_TURN = MiB;

/**
 * Owns the flushed address. Checksums frozen records and writes them to the device, in order.
 * Its queue is one number: the address to reach.
 */
export function flusher(log: HybridLog, segments: Segments, tasks: TaskRunner): Actor {
  const setFlushed = log.claim('flushed');
  // Small pages are joined into one write, and more of them where each write is a round trip.
  const writeBytes = segments.files.canBlock ? 128 * KiB : 4 * MiB;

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

  function* flush(limit: number): ActorTask<Message> {
    for (let paused = log.flushed; log.flushed < limit;) {
      if (log.flushed - paused >= BYTES_PER_TURN) {
        yield PAUSE;
        paused = log.flushed;
      }
      const from = log.flushed;
      const bytes = sealNext(limit);
      yield* segments.append(from, bytes);
      setFlushed(from + bytes.length);
      yield { emit: { type: 'flushed', from, until: log.flushed } };
    }
  }

  return (on) =>
    on('frozen').pipe(
      map(({ until }) => until),
      coalesce(Math.max, (until) => tasks.run('flush', () => flush(until))),
    );
}

import type { Span } from '../base/address.js';
import { KiB } from '../base/limits.js';
import type { Page } from '../format/page.js';
import { isDirty, seal, sizeOf } from '../format/record.js';
import type { HybridLog } from '../log/hybrid-log.js';
import { type ActorTask, PAUSE } from '../runtime/io-task.js';
import { damagedAt } from '../storage/damage.js';
import type { FrameWriter } from '../storage/frames.js';
import type { RecordReader } from '../storage/record-reader.js';
import { encodeRun } from '../storage/snapshot-file.js';
import type { Message } from './messages.js';
import { reportProgress } from './requests.js';

const BYTES_PER_STEP = 512 * KiB;

/**
 * Writes the records of a span as they are now, or only those changed since the last snapshot.
 * The caller keeps them from changing meanwhile. Giving a record its checksum marks it as clean.
 */
export function* writeSnapshot(
  log: HybridLog,
  records: RecordReader,
  writer: FrameWriter,
  { from, until }: Span,
  onlyChanged: boolean,
): ActorTask<Message> {
  const { segments } = records;

  function runsOf(page: Page, start: number, end: number): Uint8Array[] {
    const runs: { from: number; until: number }[] = [];
    for (let address = start; address < end;) {
      const next = address + sizeOf(page, page.offsetOf(address));
      // Once frozen, a record may have been sealed by the flusher, changed or not.
      if (!onlyChanged || address < log.readOnly || isDirty(page, page.offsetOf(address))) {
        if (runs.at(-1)?.until === address) runs.at(-1)!.until = next;
        else runs.push({ from: address, until: next });
      }
      address = next;
    }
    return runs.flatMap((run) => {
      seal(page, run.from, run.until, segments.salt);
      return encodeRun(run.from, page.slice(run.from, run.until));
    });
  }

  let address = from;
  do {
    const parts: Uint8Array[][] = [];
    if (address < log.head && address < until) {
      const limit = Math.min(until, log.head);
      const page = yield* records.window(address, limit);
      if (page.end > address) parts.push(runsOf(page, address, page.end));
      else if (!segments.files.device.discards) throw damagedAt(segments, address);
      address = page.end > address ? page.end : limit;
    }
    const stop = Math.min(until, address + BYTES_PER_STEP);
    while (address >= log.head && address < stop) {
      const page = log.pages.at(address);
      const end = Math.min(page.end, until);
      parts.push(runsOf(page, address, end));
      address = end;
    }
    if (writer.size === 0 || parts.some((each) => each.length > 0))
      yield* writer.write(parts.flat());
    yield reportProgress('checkpoint', address - from, until - from);
    if (address < until) yield PAUSE;
  } while (address < until);
}

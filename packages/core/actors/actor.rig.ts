// One actor alone: a real log and real storage, on a device whose calls end on a virtual clock.

import { tap, VirtualTimeScheduler } from 'rxjs';
import { memoryDevice } from '../../devices/index.js';
import { directoryRules } from '../../devices/internal.js';
import type { Device } from '../base/device.js';
import { type Encoded, encodedFrom } from '../base/encoded.js';
import { toUtf8 } from '../base/text.js';
import { HEADER_BYTES, NO_ADDRESS, NO_EXPIRY, seal, sizeOf } from '../format/record.js';
import { HybridLog } from '../log/hybrid-log.js';
import { nextTurn } from '../runtime/event-loop.js';
import { runAsync } from '../runtime/io-task.js';
import { Mailbox } from '../runtime/mailbox.js';
import { MessageBus } from '../runtime/message-bus.js';
import { TaskRunner } from '../runtime/task-runner.js';
import { Files } from '../storage/files.js';
import { Segments } from '../storage/segments.js';
import type { Actor, Message } from './messages.js';

export const PAGE = 4096;
/** How long every read, append and sync takes. */
export const CALL_MS = 10;

export class Clock extends VirtualTimeScheduler {
  /** Moves time on, letting promises and pauses run their course at each instant. */
  async advance(ms: number): Promise<void> {
    const end = this.frame + ms;
    for (;;) {
      await nextTurn().then(nextTurn);
      const due = this.actions[0]?.delay;
      if (due === undefined || due > end) break;
      this.maxFrames = due;
      this.flush();
    }
    this.frame = end;
  }

  /** Runs the clock until the work has ended. */
  async finish<T>(work: Promise<T>): Promise<T> {
    let isDone = false;
    const stop = () => (isDone = true);
    work.then(stop, stop);
    for (let calls = 0; !isDone; calls++) {
      if (calls > 10_000) throw new Error('The work has stalled');
      await this.advance(CALL_MS);
    }
    return work;
  }
}

type Verb = 'read' | 'append' | 'sync';

/** A device that cannot block. A call fails if its verb is in `failing` when it ends. */
export function clockedDevice(clock: Clock) {
  const inner = memoryDevice();
  const calls: { verb: Verb; name: string; at: number }[] = [];
  const failing = new Set<Verb>();
  async function wait(verb: Verb, name: string): Promise<void> {
    calls.push({ verb, name, at: clock.now() });
    await new Promise<void>((resolve) => clock.schedule(() => resolve(), CALL_MS));
    if (failing.has(verb)) throw new Error(`${verb} is broken`);
  }
  const device: Device = {
    ...inner,
    blocking: undefined,
    read: (name, position, into) => wait('read', name).then(() => inner.read(name, position, into)),
    append: (name, bytes) => wait('append', name).then(() => inner.append(name, bytes)),
    sync: (name) => wait('sync', name),
  };
  /** When each call of one kind began. */
  const timesOf = (verb: Verb, prefix = ''): number[] =>
    calls.filter((call) => call.verb === verb && call.name.startsWith(prefix)).map(({ at }) => at);
  return { device, inner, failing, timesOf };
}

export const keyOf = (text: string): Encoded => encodedFrom(toUtf8(text), 1);

const ID = '6f1c2a9e-3b7d-4c58-9a41-0d2e8f7b5c63';

export function actorRig({ pages = 8, tail = 0, blocks = false, segmentSize = 2 ** 26 } = {}) {
  const clock = new Clock();
  const disk = clockedDevice(clock);
  const mailbox = new Mailbox(() => tasks.endBlocking());
  const tasks = new TaskRunner(mailbox);
  const bus = new MessageBus(mailbox);
  const shape = { pageSize: PAGE, memorySize: pages * PAGE };
  const log = new HybridLog({ from: 0, until: tail }, shape, {
    pageOpened: () => bus.enqueue({ type: 'pageOpened' }),
    dirtied: () => bus.enqueue({ type: 'dirtied' }),
  });
  const files = new Files(blocks ? disk.inner : disk.device, directoryRules);
  files.onFailure = (error) => bus.send({ type: 'failed', error });
  const segments = new Segments(files, { id: ID, segmentSize }, []);
  const emitted: (Message & { at: number })[] = [];
  const errors: unknown[] = [];

  /** Appends a record of exactly `size` bytes, as an operation would, and gives its address. */
  function write(size = PAGE, key = 'key', previous = NO_ADDRESS): number {
    const value = encodedFrom(new Uint8Array(size - HEADER_BYTES - key.length).fill(7), 5);
    const address = log.append(previous, keyOf(key), value, NO_EXPIRY, 0);
    mailbox.drain();
    return address;
  }

  return {
    ...{ clock, disk, tasks, bus, shape, log, files, segments, errors, write },
    writePages(count: number): void {
      for (let i = 0; i < count; i++) write();
    },
    /** Puts the whole log on the device, as the flusher would have, and resets the clock. */
    async store(): Promise<void> {
      while (log.flushed < log.tail) {
        const page = log.pages.at(log.flushed);
        const until = log.flushed + sizeOf(page, page.offsetOf(log.flushed));
        seal(page, log.flushed, until, segments.salt);
        await clock.finish(runAsync(segments.append(log.flushed, page.slice(log.flushed, until))));
        log.readOnly = log.flushed = until;
      }
      clock.frame = 0;
    },
    start(actor: Actor): void {
      bus.start(
        (on) => actor(on).pipe(tap((message) => emitted.push({ ...message, at: clock.now() }))),
        (error) => errors.push(error),
      );
    },
    send: (message: Message): void => bus.send(message),
    /** What the actor has emitted since this was last called, and when. */
    emitted: () => emitted.splice(0),
  };
}

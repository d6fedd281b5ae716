import { NEVER } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { directoryRules } from '../../devices/internal.js';
import { openOn } from '../store/open.js';
import { Clock, clockedDevice, PAGE } from './actor.rig.js';

const { cast, removable } = vi.hoisted(() => {
  const cast = { absent: '' };
  const removable = (name: string) => async (load: () => Promise<any>) => {
    const real = await load();
    const make = (...parts: unknown[]) =>
      cast.absent === name ? () => NEVER : real[name](...parts);
    return { ...real, [name]: make };
  };
  return { cast, removable };
});

vi.mock('./allocator.js', removable('allocator'));
vi.mock('./flusher.js', removable('flusher'));
vi.mock('./evictor.js', removable('evictor'));
vi.mock('./reader.js', removable('reader'));
vi.mock('./committer.js', removable('committer'));

/** Gives a store a job and an hour of virtual time, and tells which steps it finished. */
async function stepsDoneWithout(actor: string): Promise<string[]> {
  cast.absent = actor;
  const scheduler = new Clock();
  const { device } = clockedDevice(scheduler);
  const platform = { rules: directoryRules, deviceAt: () => device, guard: () => () => undefined };
  const store = await scheduler.finish(openOn(platform, { memorySize: 4 * PAGE, scheduler }));
  const value = 'v'.repeat(1000);
  const done: string[] = [];
  async function job(): Promise<void> {
    await store.set(0, value);
    done.push('write');
    for (let key = 1; key < 40; key++) await store.set(key, value);
    done.push('outgrow memory');
    if ((await store.get(0)) === value) done.push('read back');
    await store.commit();
    done.push('commit');
  }
  await Promise.race([job(), scheduler.advance(3_600_000)]);
  return done;
}

describe('a store', () => {
  it('with all its actors outgrows memory, reads back and commits', async () => {
    expect(await stepsDoneWithout('')).toEqual(['write', 'outgrow memory', 'read back', 'commit']);
  });

  it.each([
    ['allocator', 'write'],
    ['flusher', 'write'],
    ['evictor', 'write'],
    ['reader', 'outgrow memory'],
    ['committer', 'read back'],
  ])('without its %s gets no further than "%s"', async (actor, last) => {
    expect((await stepsDoneWithout(actor)).at(-1)).toBe(last);
  });
});

import { describe, expect, it } from 'vitest';
import { Queue } from './queue.js';

const upTo = (count: number): number[] => [...Array(count).keys()];

function filled(count: number): Queue<number> {
  const queue = new Queue<number>();
  for (const item of upTo(count)) queue.push(item);
  return queue;
}

describe('Queue', () => {
  it('keeps its order and its length while it is filled and emptied at once', () => {
    const queue = new Queue<number>();
    const shifted = [];
    for (const item of upTo(9000)) {
      queue.push(item);
      if (item % 3 > 0) shifted.push(queue.shift());
    }
    expect([queue.length, queue.peek()]).toEqual([3000, 6000]);
    while (queue.length > 0) shifted.push(queue.shift());
    expect(shifted).toEqual(upTo(9000));
  });

  it('is not upset by a shift when empty', () => {
    const queue = filled(0);
    expect([queue.shift(), queue.peek(), queue.length]).toEqual([undefined, undefined, 0]);
    queue.push(7);
    expect(queue.shift()).toBe(7);
  });

  it('lists what it held at the start, less what is shifted meanwhile', () => {
    const queue = filled(3000);
    const seen = [];
    for (const item of queue.upToNow()) {
      seen.push(item);
      queue.push(-1);
      if (item === 1) for (let i = 0; i < 2998; i++) queue.shift();
    }
    expect(seen).toEqual([0, 1, 2998, 2999]);
  });
});

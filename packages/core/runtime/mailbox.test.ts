import { describe, expect, it } from 'vitest';
import { Mailbox } from './mailbox.js';

function traced() {
  const trace: string[] = [];
  const mailbox = new Mailbox(() => trace.push(mailbox.busy ? 'drained while busy' : 'drained'));
  return { trace, mailbox, note: (text: string) => () => void trace.push(text) };
}

describe('Mailbox', () => {
  it('runs a delivery to its end before those it posts, and tells once that it has drained', () => {
    const { trace, mailbox, note } = traced();
    mailbox.post(() => {
      mailbox.post(note('second'));
      mailbox.post(note('third'));
      trace.push('first');
    });
    expect(trace).toEqual(['first', 'second', 'third', 'drained']);
  });

  it('keeps what is left until the next post, and delivers it first', () => {
    const { trace, mailbox, note } = traced();
    mailbox.drain();
    mailbox.enqueue(note('left'));
    expect(trace).toEqual([]);
    mailbox.post(note('posted'));
    expect(trace).toEqual(['left', 'posted', 'drained']);
  });

  it('runs a long chain of deliveries without growing the stack', () => {
    const mailbox = new Mailbox();
    let count = 0;
    const again = (): void => void (++count < 100_000 && mailbox.post(again));
    mailbox.post(again);
    expect(count).toBe(100_000);
  });

  it('loses no delivery to one that throws', () => {
    const { trace, mailbox, note } = traced();
    mailbox.enqueue(() => {
      throw new Error('broken');
    });
    expect(() => mailbox.post(note('next'))).toThrow('broken');
    mailbox.drain();
    expect(trace).toEqual(['next', 'drained']);
  });
});

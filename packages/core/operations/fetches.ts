import type { Fetch } from '../actors/messages.js';
import { type Encoded, sameKey } from '../codecs/encoded.js';
import type { Page } from '../log/page.js';

interface Answer {
  readonly fetch: Fetch;
  readonly record: Page | undefined;
}

/**
 * What waiting operations have asked of the device, and its answers. Flushed bytes never change,
 * so an answer holds for as long as the key's chain leaves memory at the same address.
 */
export class Fetches {
  private readonly answers = new Map<number, Answer[]>();
  private wanted: Fetch[] | undefined;

  answerFor(key: Encoded, from: number): Answer | undefined {
    if (this.answers.size === 0) return undefined;
    return this.answers
      .get(key.hash)
      ?.find(({ fetch }) => fetch.from === from && sameKey(fetch.key, key));
  }

  remember(answer: Answer): void {
    const { key } = answer.fetch;
    const others = this.answers.get(key.hash)?.filter(({ fetch }) => !sameKey(fetch.key, key));
    this.answers.set(key.hash, others ? [...others, answer] : [answer]);
  }

  /** Called when no operation waits on the hash any more. */
  forget(hash: number): void {
    this.answers.delete(hash);
  }

  /** Called when a job on all keys is done. No other was waiting, so every answer was its own. */
  forgetAll(): void {
    this.answers.clear();
  }

  want(key: Encoded, from: number, likelySize: number): void {
    this.wanted?.push({ key, from, likelySize });
  }

  /** Runs an attempt, adding what it needs from the device to `wanted`. */
  collect<T>(wanted: Fetch[], attempt: () => T): T {
    const outer = this.wanted;
    this.wanted = wanted;
    try {
      return attempt();
    } finally {
      this.wanted = outer;
    }
  }
}

import type { Encoded } from '../codecs/encoded.js';
import type { Keys } from '../codecs/keys.js';
import type { Values } from '../codecs/values.js';
import type { Change } from '../events.js';
import { NEVER } from '../log/record.js';
import { type Outbox, Topic } from '../runtime/outbox.js';

const setChange = (key: unknown, value: unknown, expiresAt: number): Change<unknown, unknown> =>
  expiresAt === NEVER ? { type: 'set', key, value } : { type: 'set', key, value, expiresAt };

/** `changes$`. Objects are decoded from what was stored, so a caller's later edits do not show. */
export class ChangeStream extends Topic<Change<unknown, unknown>> {
  constructor(
    outbox: Outbox,
    private readonly keys: Keys<unknown>,
    private readonly values: Values<unknown>,
  ) {
    super(outbox);
  }

  set(key: Encoded, value: Encoded, expiresAt: number): void {
    if (key.source !== undefined && value.source !== undefined) {
      this.publish(setChange(key.source, value.source, expiresAt));
    } else {
      this.setLater(key.keep(), value.keep(), expiresAt);
    }
  }

  gone(type: 'delete' | 'expire', key: Encoded): void {
    const kept = key.keep();
    this.publishLater(() => ({ type, key: kept.source ?? this.keys.decode(kept) }));
  }

  private setLater(key: Encoded, value: Encoded, expiresAt: number): void {
    this.publishLater(() =>
      setChange(key.source ?? this.keys.decode(key), this.values.decode(value), expiresAt),
    );
  }
}

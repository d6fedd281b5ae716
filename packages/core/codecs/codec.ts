import { kindOf, messageOf, TidelogError } from '../errors.js';

/** Turns your own type into bytes and back. */
export interface Codec<T> {
  /** The bytes to store. If it throws, the call is refused. */
  encode(value: T): Uint8Array;
  /** Is given bytes of its own, which it may keep. */
  decode(bytes: Uint8Array): T;
}

/** True for a `Uint8Array` or a `Buffer`, from any realm. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

/** A user's codec, with its failures turned into coded errors. */
export class CheckedCodec<T> {
  constructor(
    private readonly codec: Codec<T>,
    private readonly option: 'codec' | 'keyCodec',
  ) {}

  encode(value: T): Uint8Array {
    let bytes: unknown;
    try {
      bytes = this.codec.encode(value);
    } catch (cause) {
      throw this.error(`encode threw: ${messageOf(cause)}. Pass what it can encode.`, cause);
    }
    if (isBytes(bytes)) return bytes;
    throw this.error(`encode returned ${kindOf(bytes)}. It must return a Uint8Array.`);
  }

  decode(bytes: Uint8Array): T {
    try {
      return this.codec.decode(bytes);
    } catch (cause) {
      const advice = `Open the store with the ${this.option} that wrote it.`;
      throw this.error(`decode threw: ${messageOf(cause)}. ${advice}`, cause);
    }
  }

  private error(problem: string, cause?: unknown): TidelogError {
    const code = this.option === 'codec' ? 'INVALID_VALUE' : 'INVALID_KEY';
    return new TidelogError(code, `${this.option}.${problem}`, { cause });
  }
}

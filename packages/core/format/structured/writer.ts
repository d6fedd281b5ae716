import { type ByteBuffer, viewOf } from '../../base/bytes.js';
import { KiB, MAX_VALUE_BYTES } from '../../base/limits.js';
import { toUtf16, toUtf8, writeUtf8 } from '../../base/text.js';
import { Form, Token } from './forms.js';
import { tooLarge } from './refusal.js';

/** The size of a writer's first buffer. One that outgrows it is not reused. */
export const USUAL_BYTES = 64 * KiB;
const SHORT_TEXT = 32;

/** Writes MessagePack into a buffer that grows, up to the limit of a value. */
export class Writer {
  bytes: Uint8Array;
  view: DataView;
  length = 0;

  constructor(first: ByteBuffer) {
    this.bytes = first.bytes;
    this.view = first.view;
  }

  /** Makes room for `count` more bytes, without claiming them. */
  reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.grow(this.length + count);
  }

  token(token: number): void {
    this.reserve(1);
    this.bytes[this.length++] = token;
  }

  /** The head of an array or a map, whose items take a byte each at the least. */
  container(count: number, shortToken: number, token: number): void {
    if (count < 16) return this.token(shortToken + count);
    this.sized(token, count);
    this.reserve(count);
  }

  /** The head of a form with `count` items after its tag. */
  form(letter: string, count: number): void {
    this.container(count + 1, Token.ShortArray, Token.Array);
    this.token(Token.ShortText + 2);
    this.token(0);
    this.token(letter.charCodeAt(0));
  }

  number(value: number): void {
    const isInteger = value === (value | 0) && (value !== 0 || 1 / value > 0);
    if (isInteger && value >= -32 && value < 128) return this.token(value & 0xff);
    if (!isInteger) this.claim(Token.Float64, 8).setFloat64(this.length - 8, value);
    else if (value >= -0x8000 && value < 0x8000)
      this.claim(Token.Int16, 2).setInt16(this.length - 2, value);
    else this.claim(Token.Int32, 4).setInt32(this.length - 4, value);
  }

  bigint(value: bigint): void {
    if (BigInt.asIntN(64, value) === value)
      return this.claim(Token.Int64, 8).setBigInt64(this.length - 8, value);
    this.form(Form.BigInt, 1);
    this.text(value.toString(16));
  }

  text(text: string): void {
    if (text.length < SHORT_TEXT && this.shortAscii(text)) return;
    // Checked before it is read, because reading flattens a rope that may be enormous.
    if (this.length + text.length > MAX_VALUE_BYTES) throw tooLarge();
    if (text.charCodeAt(0) === 0 || !text.isWellFormed()) {
      this.form(Form.String, 1);
      this.binary(toUtf16(text));
    } else if (text.length * 3 > 0xffff || this.length > MAX_VALUE_BYTES - 0x10003) {
      this.binary(toUtf8(text), Token.Text);
    } else {
      this.reserve(3 + text.length * 3);
      const length = writeUtf8(this.bytes, text, this.length + 3);
      this.sized(Token.Text, length);
      this.length += length;
    }
  }

  binary(bytes: Uint8Array, token: number = Token.Bytes): void {
    this.sized(token, bytes.length);
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** As {@link binary}, for bytes that are not at hand yet. Gives the offset at which they belong. */
  gap(length: number): number {
    this.sized(Token.Bytes, length);
    this.reserve(length);
    return (this.length += length) - length;
  }

  /** Writes again what was written between two offsets. */
  repeat(start: number, end: number): void {
    this.reserve(end - start);
    this.bytes.copyWithin(this.length, start, end);
    this.length += end - start;
  }

  private shortAscii(text: string): boolean {
    const { length } = text;
    this.reserve(1 + length);
    const { bytes } = this;
    let at = this.length;
    bytes[at++] = Token.ShortText + length;
    for (let i = 0; i < length; i++) {
      const unit = text.charCodeAt(i);
      if (unit === 0 || unit > 0x7f) return false;
      bytes[at++] = unit;
    }
    this.length = at;
    return true;
  }

  private sized(token: number, length: number): void {
    if (length > MAX_VALUE_BYTES) throw tooLarge();
    if (length <= 0xffff) this.claim(token, 2).setUint16(this.length - 2, length);
    else this.claim(token + 1, 4).setUint32(this.length - 4, length);
  }

  private claim(token: number, count: number): DataView {
    this.reserve(1 + count);
    this.bytes[this.length] = token;
    this.length += 1 + count;
    return this.view;
  }

  private grow(wanted: number): void {
    if (wanted > MAX_VALUE_BYTES) throw tooLarge();
    const bytes = new Uint8Array(
      Math.min(MAX_VALUE_BYTES, Math.max(wanted, this.bytes.length * 4)),
    );
    bytes.set(this.bytes.subarray(0, this.length));
    this.bytes = bytes;
    this.view = viewOf(bytes);
  }
}

import { type Bytes, GrowableBuffer } from './bytes.js';
import { splitInline } from './inline.js';
import { Refusal } from './replies.js';

/** The limits on one request. */
export interface RequestLimits {
  readonly maxBytes: number;
  readonly maxArguments: number;
  /** The adjective that Redis's error uses for a length over the limit. */
  readonly excess: 'invalid' | 'unauthenticated';
}

const MAX_LINE_BYTES = 64 * 1024;
const [LF, CR, DOLLAR, STAR, MINUS, ZERO] = [10, 13, 36, 42, 45, 48];
const INCOMPLETE = -Infinity;
/** The argument array is preallocated up to this length, which is faster than growing it. */
const FEW_ARGUMENTS = 16;
const NONE: Bytes[] = [];

const malformed = (what: string): Refusal => new Refusal(`ERR Protocol error: ${what}`);

/** Turns a stream into requests, however it is split. It holds only bytes that have arrived. */
export class Parser {
  private text: Bytes = '';
  private at = 0;
  private readonly partial = new GrowableBuffer();
  /** How many bytes must be buffered, counting from `at`, before parsing can continue. */
  private needed = 1;
  private args = NONE;
  private received = 0;
  private expected = 0;
  private requestBytes = 0;

  constructor(public limits: RequestLimits) {}

  /** Bytes that have been fed and not yet parsed. */
  get bufferedBytes(): number {
    return this.text.length - this.at + this.partial.length;
  }

  /** Takes the next bytes of the stream. */
  feed(chunk: Buffer): void {
    if (this.at === this.text.length && this.partial.length === 0) {
      this.text = chunk.toString('latin1');
    } else {
      this.partial.add(Buffer.from(this.text.slice(this.at), 'latin1'));
      this.partial.add(chunk);
      this.text = this.partial.length < this.needed ? '' : this.partial.take();
    }
    this.at = 0;
  }

  /** The next complete request, if there is one. Throws a `Refusal` if the stream is malformed. */
  next(): Bytes[] | undefined {
    while (this.at < this.text.length) {
      if (this.received < this.expected) {
        if (!this.readArgument()) return undefined;
        if (this.received < this.expected) continue;
        const { args } = this;
        this.args = NONE;
        return args;
      }
      if (this.text.charCodeAt(this.at) === STAR) {
        if (!this.readCount()) return undefined;
      } else {
        const words = this.readInline();
        if (words?.length !== 0) return words;
      }
    }
    this.text = '';
    this.at = 0;
    return undefined;
  }

  private readCount(): boolean {
    const start = this.at;
    const count = this.readLength('mbulk');
    if (count === INCOMPLETE) return false;
    if (Number.isNaN(count)) throw malformed('invalid multibulk length');
    if (count > this.limits.maxArguments) throw malformed(`${this.limits.excess} multibulk length`);
    this.received = 0;
    this.expected = Math.max(0, count);
    this.args = new Array<Bytes>(Math.min(this.expected, FEW_ARGUMENTS));
    this.requestBytes = this.at - start;
    return true;
  }

  private readArgument(): boolean {
    const { text, at: start } = this;
    if (text.charCodeAt(start) !== DOLLAR) throw malformed(`expected '$', got '${text[start]}'`);
    const length = this.readLength('bulk');
    if (length === INCOMPLETE) return false;
    if (!(length >= 0)) throw malformed('invalid bulk length');
    const end = this.at + length;
    const size = end + 2 - start;
    if (this.requestBytes + size > this.limits.maxBytes) {
      throw malformed(`${this.limits.excess} bulk length`);
    }
    if (end + 2 > text.length) {
      this.at = start;
      this.needed = size;
      return false;
    }
    if (text.charCodeAt(end) !== CR || text.charCodeAt(end + 1) !== LF) {
      throw malformed('invalid bulk length');
    }
    this.args[this.received++] = text.slice(this.at, end);
    this.requestBytes += size;
    this.at = end + 2;
    return true;
  }

  /**
   * Parses the number after a type byte, or gives `NaN`. It does so by hand, as this is the hot
   * path.
   */
  private readLength(kind: string): number {
    const { text } = this;
    const isNegative = this.at + 1 < text.length && text.charCodeAt(this.at + 1) === MINUS;
    const first = this.at + (isNegative ? 2 : 1);
    const limit = Math.min(text.length - 1, this.at + this.maxLineBytes);
    let n = 0;
    for (let at = first; at < limit; at++) {
      const code = text.charCodeAt(at);
      if (code !== CR) {
        n = code >= ZERO && code <= ZERO + 9 ? n * 10 + code - ZERO : NaN;
        continue;
      }
      const isPadded = text.charCodeAt(first) === ZERO && (at > first + 1 || isNegative);
      if (at === first || at > first + 18 || isPadded || text.charCodeAt(at + 1) !== LF) return NaN;
      this.at = at + 2;
      return isNegative ? -n : n;
    }
    if (text.length - this.at > this.maxLineBytes) throw malformed(`too big ${kind} count string`);
    this.needed = 1;
    return INCOMPLETE;
  }

  private readInline(): Bytes[] | undefined {
    const { text, at } = this;
    const end = text.indexOf('\n', at);
    if ((end < 0 ? text.length : end) - at > this.maxLineBytes) {
      throw malformed('too big inline request');
    }
    this.needed = 1;
    if (end < 0) return undefined;
    const words = splitInline(text.slice(at, end));
    if (!words) throw malformed('unbalanced quotes in request');
    if (words.length > this.limits.maxArguments) throw malformed('too big inline request');
    this.at = end + 1;
    return words;
  }

  private get maxLineBytes(): number {
    return Math.min(MAX_LINE_BYTES, this.limits.maxBytes);
  }
}

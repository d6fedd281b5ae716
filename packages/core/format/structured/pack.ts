import { type Encoded, encodedFrom, scratch } from '../../base/encoded.js';
import { MAX_VALUE_DEPTH } from '../../base/limits.js';
import { IncompleteValue, knownBytesOf } from './blobs.js';
import { builtinOf } from './builtins.js';
import { ERROR_CLASSES, errorParts } from './errors.js';
import { BINARY_CLASSES, EXTENDED, Form, STRUCTURED, Token } from './forms.js';
import { elementsOf, refuseProperties, refuseSymbolKeys, valuesOf } from './properties.js';
import {
  invalid,
  mapValueStep,
  needsAsyncCall,
  propertyStep,
  Refusal,
  tooDeep,
  unsupported,
} from './refusal.js';
import { writeName } from './write-name.js';
import { USUAL_BYTES, Writer } from './writer.js';

const MAX_REMEMBERED = 1 << 20;
const WORTH_REMEMBERING_BYTES = 256;
const MAX_UNREAD_BLOBS = 1 << 20;

type Step = (index: number, items: readonly unknown[]) => string;

const elementStep: Step = (index) => `[${index}]`;
const memberStep: Step = (index) => `.values()[${index}]`;
const entryStep: Step = (index, items) =>
  index % 2 === 0 ? `.keys()[${index / 2}]` : mapValueStep(items[index - 1], index >> 1);

/** Checks and writes a value in one walk, reading each property once. */
class Packer {
  readonly result = scratch(USUAL_BYTES);
  readonly out = new Writer(this.result);
  /** How many property names have been written. */
  names = 0;
  /** The stored type of what has been written. */
  type = STRUCTURED;
  takesBlobs = false;
  /** The Blobs that have yet to be read, by the offset at which their bytes belong. */
  gaps: Map<number, Blob> | undefined;
  private readonly ancestors: object[] = [];
  private deepest = 0;
  private remembered: Map<object, { start: number; end: number; levels: number }> | undefined;

  value(value: unknown): void {
    const { out } = this;
    if (typeof value === 'string') out.text(value);
    else if (typeof value === 'number') out.number(value);
    else if (typeof value === 'boolean') out.token(value ? Token.True : Token.False);
    else if (value === null) out.token(Token.Null);
    else if (typeof value === 'object' && out.length > USUAL_BYTES) this.once(value);
    else if (typeof value === 'object') this.object(value);
    else if (typeof value === 'bigint') out.bigint(value);
    else if (value === undefined) out.form(Form.Undefined, 0);
    else throw unsupported(value);
  }

  /** Copies the bytes of an object met before. Shared objects can otherwise take exponential time. */
  private once(value: object): void {
    const remembered = (this.remembered ??= new Map() as NonNullable<Packer['remembered']>);
    const depth = this.ancestors.length;
    const known = remembered.get(value);
    if (known) {
      this.reach(depth + known.levels);
      return this.out.repeat(known.start, known.end);
    }
    const { deepest } = this;
    const start = this.out.length;
    const gaps = this.gaps?.size;
    this.deepest = depth;
    this.object(value);
    const end = this.out.length;
    if (remembered.size === MAX_REMEMBERED) remembered.clear();
    if (end - start >= WORTH_REMEMBERING_BYTES && gaps === this.gaps?.size)
      remembered.set(value, { start, end, levels: this.deepest - depth });
    this.reach(deepest);
  }

  private object(value: object): void {
    const { out } = this;
    const prototype = Object.getPrototypeOf(value) as object | null;
    if (prototype === Object.prototype || !prototype) {
      if (!prototype) out.form(Form.NullPrototype, 1);
      return this.fields(value as Record<string, unknown>);
    }
    const builtin = builtinOf(prototype);
    const { name } = builtin;
    if (name === 'Array' && Array.isArray(value)) {
      out.container(value.length, Token.ShortArray, Token.Array);
      return this.items(value, elementsOf(value, builtin), elementStep);
    }
    if (name === 'Object') return this.fields(value as Record<string, unknown>);
    if (name === 'Map' || name === 'Set') {
      this.collection(value, name);
    } else if (name === 'Date') {
      out.form(Form.Date, 1);
      out.number((value as Date).getTime());
    } else if (name === 'Uint8Array' || BINARY_CLASSES.includes(name)) {
      this.binary(value as ArrayBufferView, name);
    } else if (ERROR_CLASSES.includes(name)) {
      return this.error(value as Error, name);
    } else if (name === 'RegExp') {
      const { source, flags, lastIndex } = value as RegExp;
      this.extendedForm(Form.RegExp, 3, [source, flags]);
      out.number(Number(lastIndex));
    } else if (name === 'URL') {
      this.extendedForm(Form.URL, 1, [new URL((value as URL).href).href]);
    } else if (name === 'Blob' || name === 'File') {
      this.blob(value as File, name);
    } else {
      throw unsupported(value);
    }
    refuseProperties(value, builtin);
  }

  private collection(value: object, name: 'Map' | 'Set'): void {
    const items =
      name === 'Set' ? [...(value as Set<unknown>)] : [...(value as Map<unknown, unknown>)].flat();
    this.out.form(Form[name], items.length);
    this.items(value, items, name === 'Set' ? memberStep : entryStep);
  }

  /** Valtio's maps and sets have a plain object's prototype, as do `arguments`, `Math` and modules. */
  private tagged(value: object): void {
    const tag: unknown = Reflect.get(value, Symbol.toStringTag);
    if ((tag !== 'Map' && tag !== 'Set') || !Object.getPrototypeOf(value)) throw unsupported(value);
    this.collection(value, tag);
  }

  /** The head of a form that needs format version 2, and the strings with which its items start. */
  private extendedForm(letter: string, count: number, texts: readonly string[]): void {
    this.type = EXTENDED;
    this.out.form(letter, count);
    for (const text of texts) this.out.text(text);
  }

  private error(error: Error, className: string): void {
    const [, hidden, visible] = errorParts(error, className);
    this.extendedForm(Form.Error, 3, [className]);
    this.enter(error);
    this.fields(hidden);
    this.fields(visible);
    this.ancestors.pop();
  }

  private blob(blob: File, className: 'Blob' | 'File'): void {
    if (!this.takesBlobs) throw needsAsyncCall();
    const { size, type } = blob;
    if (!(Number.isInteger(size) && size >= 0)) throw unsupported(blob);
    if (className === 'Blob') {
      this.extendedForm(Form.Blob, 2, [type]);
    } else {
      this.extendedForm(Form.File, 4, [type, blob.name]);
      this.out.number(Number(blob.lastModified));
    }
    const bytes = knownBytesOf(blob);
    if (bytes) return this.out.binary(bytes);
    const gaps = (this.gaps ??= new Map());
    if (gaps.set(this.out.gap(size), blob).size > MAX_UNREAD_BLOBS) {
      throw new Refusal('TOO_LARGE', 'the value has too many Blobs. Split it over several keys');
    }
  }

  private binary(value: ArrayBuffer | ArrayBufferView, name: string): void {
    if (name !== 'Uint8Array') {
      this.out.form(Form.Binary, 2);
      this.out.number(BINARY_CLASSES.indexOf(name));
    }
    // A detached buffer is empty, and refuses new views.
    if (value.byteLength === 0) this.out.binary(new Uint8Array(0));
    else if (!('buffer' in value)) this.out.binary(new Uint8Array(value));
    else this.out.binary(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  }

  private fields(value: Record<string, unknown>): void {
    if (Object.prototype.toString.call(value) !== '[object Object]') return this.tagged(value);
    refuseSymbolKeys(value);
    this.enter(value);
    const names = Object.keys(value);
    const items = valuesOf(value, names);
    this.out.container(names.length, Token.ShortMap, Token.Map);
    let i = 0;
    try {
      for (; i < names.length; i++) {
        writeName(this.out, names[i]!, this.names++);
        this.value(items[i]);
      }
    } catch (thrown) {
      throw Refusal.from(thrown).under(propertyStep(names[i]!));
    }
    this.ancestors.pop();
  }

  private items(container: object, items: readonly unknown[], step: Step): void {
    this.enter(container);
    let i = 0;
    try {
      for (; i < items.length; i++) this.value(items[i]);
    } catch (thrown) {
      throw Refusal.from(thrown).under(step(i, items));
    }
    this.ancestors.pop();
  }

  private enter(container: object): void {
    if (this.ancestors.includes(container)) {
      throw invalid('it refers back to an object that contains it', 'Break the cycle');
    }
    this.reach(this.ancestors.push(container));
  }

  private reach(depth: number): void {
    if (depth > MAX_VALUE_DEPTH) throw tooDeep();
    if (depth > this.deepest) this.deepest = depth;
  }
}

/** A packer for reuse. It is taken while in use, as a getter may store a value too. */
let idle: Packer | undefined;

/**
 * Encodes a value that will read back equal, or throws. An `Encoded` is good until the next call.
 * The result can be incomplete only with `takesBlobs`.
 */
export function packStructured(value: unknown, takesBlobs: boolean): Encoded | IncompleteValue {
  const packer = idle ?? new Packer();
  const { out, result } = packer;
  idle = undefined;
  out.length = packer.names = 0;
  packer.type = STRUCTURED;
  packer.takesBlobs = takesBlobs;
  try {
    packer.value(value);
  } catch (thrown) {
    throw Refusal.from(thrown).toError();
  }
  const { type, gaps } = packer;
  if (out.bytes !== result.bytes) {
    const encoded = encodedFrom(out.bytes.subarray(0, out.length), type);
    return gaps ? new IncompleteValue(encoded, gaps) : encoded;
  }
  idle = packer;
  if (gaps) {
    packer.gaps = undefined;
    return new IncompleteValue(encodedFrom(out.bytes.slice(0, out.length), type), gaps);
  }
  result.length = out.length;
  result.type = type;
  return result;
}

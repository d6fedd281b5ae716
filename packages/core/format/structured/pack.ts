import { type Encoded, encodedFrom, scratch } from '../../base/encoded.js';
import { MAX_VALUE_DEPTH } from '../../base/limits.js';
import { builtinName } from './builtins.js';
import { BINARY_CLASSES, Form, Token } from './forms.js';
import { elementsOf, refuseProperties, refuseSymbolKeys, valuesOf } from './properties.js';
import { invalid, mapValueStep, propertyStep, Refusal, tooDeep, unsupported } from './refusal.js';
import { writeName } from './write-name.js';
import { USUAL_BYTES, Writer } from './writer.js';

const MAX_REMEMBERED = 1 << 20;
const WORTH_REMEMBERING_BYTES = 256;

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
    this.deepest = depth;
    this.object(value);
    const end = this.out.length;
    if (remembered.size === MAX_REMEMBERED) remembered.clear();
    if (end - start >= WORTH_REMEMBERING_BYTES)
      remembered.set(value, { start, end, levels: this.deepest - depth });
    this.reach(deepest);
  }

  private object(value: object): void {
    const { out } = this;
    const prototype = Object.getPrototypeOf(value) as object | null;
    const name = prototype === Object.prototype || !prototype ? 'Object' : builtinName(prototype);
    if (name === 'Object') {
      if (!prototype) out.form(Form.NullPrototype, 1);
      return this.fields(value as Record<string, unknown>);
    }
    if (name === 'Array' && Array.isArray(value)) {
      out.container(value.length, Token.ShortArray, Token.Array);
      return this.items(value, elementsOf(value), elementStep);
    }
    if (name === 'Map' || name === 'Set') {
      const items =
        name === 'Set'
          ? [...(value as Set<unknown>)]
          : [...(value as Map<unknown, unknown>)].flat();
      out.form(Form[name], items.length);
      this.items(value, items, name === 'Set' ? memberStep : entryStep);
    } else if (name === 'Date') {
      out.form(Form.Date, 1);
      out.number(Date.prototype.getTime.call(value));
    } else if (name === 'Uint8Array' || BINARY_CLASSES.includes(name)) {
      this.binary(value as ArrayBufferView, name);
    } else {
      throw unsupported(value);
    }
    refuseProperties(value);
  }

  private binary(value: ArrayBuffer | ArrayBufferView, name: string): void {
    if (name !== 'Uint8Array') {
      this.out.form(Form.Binary, 2);
      this.out.number(BINARY_CLASSES.indexOf(name));
    }
    // A detached buffer is empty, and refuses new views.
    if (value.byteLength === 0) this.out.binary(new Uint8Array(0));
    else if (!ArrayBuffer.isView(value)) this.out.binary(new Uint8Array(value));
    else this.out.binary(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
  }

  private fields(value: Record<string, unknown>): void {
    // `arguments`, `Math` and module namespaces have a plain object's prototype, or none.
    if (Object.prototype.toString.call(value) !== '[object Object]') throw unsupported(value);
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

/** Encodes a value that will read back equal, or throws. The result is good until the next call. */
export function packStructured(value: unknown, type: number): Encoded {
  const packer = idle ?? new Packer();
  const { out, result } = packer;
  idle = undefined;
  out.length = packer.names = 0;
  try {
    packer.value(value);
  } catch (thrown) {
    throw Refusal.from(thrown).toError();
  }
  if (out.bytes !== result.bytes) return encodedFrom(out.bytes.subarray(0, out.length), type);
  idle = packer;
  result.length = out.length;
  result.type = type;
  return result;
}

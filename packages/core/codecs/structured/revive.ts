import { BINARY_CLASSES, Tag } from './forms.js';
import { decodeUtf16 } from './text.js';

type ViewClass = new (buffer: ArrayBuffer) => ArrayBufferView;

/** Undoes `lower`, in place where it can. Every `bin` is a view of the source, and is copied. */
export function revive(node: unknown): unknown {
  if (typeof node !== 'object' || node === null) return node;
  if (Array.isArray(node)) {
    const first: unknown = node[0];
    if (typeof first === 'string' && first.startsWith('\0')) return reviveForm(node);
    for (let i = 0; i < node.length; i++) node[i] = revive(node[i]);
    return node;
  }
  if (isBin(node)) return new Uint8Array(node);
  const fields = node as Record<string, unknown>;
  for (const key of Object.keys(fields)) {
    const field = fields[key];
    if (typeof field === 'object') fields[key] = revive(field);
  }
  return fields;
}

function reviveForm(form: unknown[]): unknown {
  const [tag, first, second] = form;
  const parts = form.length - 1;
  if (tag === Tag.Undefined && parts === 0) return undefined;
  if (tag === Tag.Date && parts === 1 && typeof first === 'number') return new Date(first);
  if (tag === Tag.BigInt && parts === 1 && typeof first === 'string') {
    return first.startsWith('-') ? -BigInt(`0x${first.slice(1)}`) : BigInt(`0x${first}`);
  }
  if (tag === Tag.String && parts === 1 && isBin(first)) return decodeUtf16(first);
  if (tag === Tag.Binary && parts === 2 && typeof first === 'number' && isBin(second)) {
    return reviveBinary(first, second);
  }
  if (tag === Tag.Set) return new Set(form.slice(1).map(revive));
  if (parts % 2 === 0) {
    if (tag === Tag.Map) return reviveMap(form);
    if (tag === Tag.Object) return reviveFields(form, {});
    if (tag === Tag.NullPrototype) return reviveFields(form, Object.create(null) as object);
  }
  throw new Error('The value has a malformed or unknown tagged form');
}

function reviveBinary(code: number, bytes: Uint8Array): unknown {
  const name = BINARY_CLASSES[code];
  const { buffer } = new Uint8Array(bytes);
  if (name === 'ArrayBuffer') return buffer;
  const View = name && (Reflect.get(globalThis, name) as ViewClass | undefined);
  if (!View) throw new Error(`The value needs ${name ?? 'a class'} that this runtime lacks`);
  return new View(buffer);
}

function reviveMap(form: unknown[]): Map<unknown, unknown> {
  const map = new Map<unknown, unknown>();
  for (let i = 1; i < form.length; i += 2) map.set(revive(form[i]), revive(form[i + 1]));
  return map;
}

function reviveFields(form: unknown[], fields: object): object {
  for (let i = 1; i < form.length; i += 2) {
    const key = revive(form[i]);
    if (typeof key !== 'string') throw new Error('The value has a key that is not a string');
    const value = revive(form[i + 1]);
    // Assigning to `__proto__` would set the prototype.
    Object.defineProperty(fields, key, {
      value,
      writable: true,
      enumerable: true,
      configurable: true,
    });
  }
  return fields;
}

function isBin(node: unknown): node is Uint8Array {
  return ArrayBuffer.isView(node);
}

// One thread may load tidelog several times: Next.js bundles it into each route, and a hot reload
// evaluates it again. The copies recognise each other's objects by symbols from the global registry.

/** The one value with this name for all copies of the package. The first to ask creates it. */
export function sharedByCopies<T extends object>(name: string, create: () => T): T {
  const holder = globalThis as unknown as Record<symbol, T | undefined>;
  return (holder[Symbol.for(`tidelog.${name}`)] ??= create());
}

/** Makes `instanceof` true for instances of the same class in any copy. Subclasses are unaffected. */
export function recogniseAcrossCopies(type: { prototype: object }, name: string): void {
  const brand = Symbol.for(`tidelog.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === 'object' && value !== null && brand in value;
    },
  });
}

// An engine optimises an assignment for the names and shapes that it has met at that place in the
// source, which is called a site. One `fields[name] = value` meets them all, and is four times
// slower for it. Pages may forbid generating code, so there is a fixed stock of identical sites,
// and each goes for good to one name that is read often. Other names share the last assignment.

/** A plain object that is being built. */
export type Fields = Record<string, unknown>;

/** The site of a name that has none of its own. */
export const SHARED_SITE = -1;
const SITES = 72;

const sites = new Map<string, number>();

/** The site that a name has already, or a new one while there are any left. */
export function claimSite(name: string): number {
  if (!sites.has(name) && sites.size < SITES && name !== '__proto__') sites.set(name, sites.size);
  return sites.get(name) ?? SHARED_SITE;
}

/** Gives object `o` the property `k` with value `v`. The site changes nothing but the speed. */
export function setField(o: Fields, k: string, v: unknown, site: number): void {
  // prettier-ignore
  switch (site) {
    case 0:  o[k] = v; return; case 1:  o[k] = v; return; case 2:  o[k] = v; return;
    case 3:  o[k] = v; return; case 4:  o[k] = v; return; case 5:  o[k] = v; return;
    case 6:  o[k] = v; return; case 7:  o[k] = v; return; case 8:  o[k] = v; return;
    case 9:  o[k] = v; return; case 10: o[k] = v; return; case 11: o[k] = v; return;
    case 12: o[k] = v; return; case 13: o[k] = v; return; case 14: o[k] = v; return;
    case 15: o[k] = v; return; case 16: o[k] = v; return; case 17: o[k] = v; return;
    case 18: o[k] = v; return; case 19: o[k] = v; return; case 20: o[k] = v; return;
    case 21: o[k] = v; return; case 22: o[k] = v; return; case 23: o[k] = v; return;
    case 24: o[k] = v; return; case 25: o[k] = v; return; case 26: o[k] = v; return;
    case 27: o[k] = v; return; case 28: o[k] = v; return; case 29: o[k] = v; return;
    case 30: o[k] = v; return; case 31: o[k] = v; return; case 32: o[k] = v; return;
    case 33: o[k] = v; return; case 34: o[k] = v; return; case 35: o[k] = v; return;
    case 36: o[k] = v; return; case 37: o[k] = v; return; case 38: o[k] = v; return;
    case 39: o[k] = v; return; case 40: o[k] = v; return; case 41: o[k] = v; return;
    case 42: o[k] = v; return; case 43: o[k] = v; return; case 44: o[k] = v; return;
    case 45: o[k] = v; return; case 46: o[k] = v; return; case 47: o[k] = v; return;
    case 48: o[k] = v; return; case 49: o[k] = v; return; case 50: o[k] = v; return;
    case 51: o[k] = v; return; case 52: o[k] = v; return; case 53: o[k] = v; return;
    case 54: o[k] = v; return; case 55: o[k] = v; return; case 56: o[k] = v; return;
    case 57: o[k] = v; return; case 58: o[k] = v; return; case 59: o[k] = v; return;
    case 60: o[k] = v; return; case 61: o[k] = v; return; case 62: o[k] = v; return;
    case 63: o[k] = v; return; case 64: o[k] = v; return; case 65: o[k] = v; return;
    case 66: o[k] = v; return; case 67: o[k] = v; return; case 68: o[k] = v; return;
    case 69: o[k] = v; return; case 70: o[k] = v; return; case 71: o[k] = v; return;
  }
  // Assigning to this one would set the prototype.
  if (k !== '__proto__') o[k] = v;
  else
    Object.defineProperty(o, k, { value: v, writable: true, enumerable: true, configurable: true });
}

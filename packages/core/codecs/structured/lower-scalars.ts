import { toBin } from './bin.js';
import type { Budget } from './budget.js';
import { Tag } from './forms.js';
import { unsupported } from './refusal.js';
import { encodeUtf16, isPlainText, utf8Surplus } from './text.js';

/** An array header and a tag, less the first byte of the value, which its container paid for. */
export const FORM_BYTES = 3;

export function lowerScalar(value: unknown, budget: Budget): unknown {
  if (typeof value === 'string') return lowerString(value, budget);
  if (typeof value === 'number') {
    budget.spend(numberBytes(value));
    return value;
  }
  if (typeof value === 'boolean' || value === null) return value;
  if (typeof value === 'bigint') return lowerBigInt(value, budget);
  if (value !== undefined) throw unsupported(value);
  budget.spend(FORM_BYTES);
  return [Tag.Undefined];
}

export function lowerString(text: string, budget: Budget): unknown {
  // Charged before it is read, because reading flattens a rope that may be enormous.
  budget.spend(text.length);
  if (isPlainText(text)) {
    if (budget.isLarge) budget.spend(utf8Surplus(text));
    return text;
  }
  budget.spend(FORM_BYTES + text.length);
  return [Tag.String, toBin(encodeUtf16(text))];
}

function numberBytes(value: number): number {
  if (value !== (value | 0) && value !== value >>> 0) return 8;
  if (value >= -32 && value < 128) return 0;
  if (value >= -128 && value < 256) return 1;
  return value >= -32768 && value < 65536 ? 2 : 4;
}

function lowerBigInt(value: bigint, budget: Budget): unknown {
  if (BigInt.asIntN(64, value) === value) {
    budget.spend(8);
    return value;
  }
  const digits = value.toString(16);
  budget.spend(FORM_BYTES + digits.length);
  return [Tag.BigInt, digits];
}

import fc from 'fast-check';
import type { KeyPart } from 'tidelog';

const UNITS = ['\0', '\x01', 'a', 'b', '\x7f', '\x80', '\u4000', '\ud83d', '\ude00', '\uffff'];

/** Key parts that often share a start, with the code units and bytes that encodings get wrong. */
export const anyKeyPart: fc.Arbitrary<KeyPart> = fc.letrec<{ part: KeyPart }>((tie) => ({
  part: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, false),
    fc.double(),
    fc.integer({ min: -2, max: 2 }),
    fc.bigInt(),
    fc.date({ noInvalidDate: true }),
    fc.string({ unit: fc.constantFrom(...UNITS), maxLength: 3 }),
    fc
      .array(fc.constantFrom(0, 1, 2, 0x7f, 0x80, 0xff), { maxLength: 3 })
      .map((each) => Uint8Array.from(each)),
    fc.array(tie('part'), { maxLength: 3 }),
  ),
})).part;

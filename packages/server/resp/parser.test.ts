import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Parser, type RequestLimits } from './parser.js';
import { array, bulk, Refusal } from './replies.js';

const LIMITS: RequestLimits = { maxBytes: 200, maxArguments: 8, excess: 'invalid' };

/** The requests in a stream, and last the refusal if there is one. */
function parse(pieces: Iterable<string>, limits = LIMITS): (string[] | string)[] {
  const parser = new Parser(limits);
  const seen: (string[] | string)[] = [];
  try {
    for (const piece of pieces) {
      parser.feed(Buffer.from(piece, 'latin1'));
      for (let args = parser.next(); args; args = parser.next()) seen.push(args);
    }
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    seen.push(error.message);
  }
  return seen;
}

function expectAtEverySplit(stream: string, expected: unknown): void {
  const splits = Array.from(stream, (_, at) => [stream.slice(0, at), stream.slice(at)]);
  const results = new Set([...splits, stream].map((pieces) => JSON.stringify(parse(pieces))));
  expect([...results]).toEqual([JSON.stringify(expected)]);
}

const byte = fc.oneof(
  fc.constantFrom(...'\r\n*$-019"\'\\ '),
  fc.nat(255).map((code) => String.fromCharCode(code)),
);
const word = fc.string({ unit: byte, maxLength: 12 });
const requests = fc.array(fc.array(word, { minLength: 1, maxLength: 4 }), { maxLength: 3 });
const encode = (all: string[][]): string => all.map((args) => array(args.map(bulk))).join('');

test('requests read the same wherever the stream is split', () => {
  const property = fc.property(requests, (all) =>
    expectAtEverySplit(`${encode(all)}get "a b"\r\n`, [...all, ['get', 'a b']]),
  );
  fc.assert(property, { seed: 1, numRuns: 150 });
});

test('a request keeps every argument, however many, and an empty one is skipped', () => {
  const all = [1, 16, 17, 40].map((count) => Array.from({ length: count }, (_, i) => String(i)));
  const limits = { ...LIMITS, maxBytes: 1000, maxArguments: 40 };
  expect(parse([`*0\r\n*-1\r\n${encode(all)}`], limits)).toEqual(all);
});

test('a corrupted stream gives the same requests or error wherever it is split', () => {
  const damage = fc.array(fc.tuple(fc.nat(200), fc.nat(2), word), { minLength: 1, maxLength: 3 });
  const property = fc.property(requests, damage, (all, edits) => {
    const stream = edits.reduce((text, [place, cut, put]) => {
      const at = place % (text.length + 1);
      return text.slice(0, at) + put + text.slice(at + cut);
    }, encode(all));
    expectAtEverySplit(stream, parse([stream]));
  });
  fc.assert(property, { seed: 2, numRuns: 600 });
});

test.each([
  ['*9\r\n', 'invalid multibulk length'],
  ['*1\r\n$200\r\n', 'invalid bulk length'],
  [`*2\r\n${bulk('x'.repeat(100))}$100\r\n`, 'invalid bulk length'],
  ['*1\r\n$1\r\nabc\r\n', 'invalid bulk length'],
  ['x'.repeat(201), 'too big inline request'],
  ['a b c d e f g h i\n', 'too big inline request'],
  [`*${'1'.repeat(201)}`, 'too big mbulk count string'],
  [`*1\r\n$${'1'.repeat(201)}`, 'too big bulk count string'],
])('a request over a limit is refused before the rest of it comes (%#)', (stream, problem) => {
  expectAtEverySplit(stream, [`ERR Protocol error: ${problem}`]);
});

test('a declared length allocates nothing', () => {
  const limits = { ...LIMITS, maxBytes: 2 ** 28, maxArguments: 2 ** 24 };
  const used = (): number => process.memoryUsage().arrayBuffers + process.memoryUsage().heapUsed;
  const before = used();
  const parsers = Array.from({ length: 20 }, () => new Parser(limits));
  for (const parser of parsers) {
    for (const piece of ['*16000000\r\n$250000000\r\n', 'abc']) {
      parser.feed(Buffer.from(piece));
      expect(parser.next()).toBeUndefined();
    }
  }
  expect(used() - before).toBeLessThan(2 ** 24);
});

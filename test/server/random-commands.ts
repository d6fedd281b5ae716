import fc from 'fast-check';

type Words = fc.Arbitrary<string[]>;

const oneOf = (...words: string[]): fc.Arbitrary<string> => fc.constantFrom(...words);
const some = (word: fc.Arbitrary<string>, maxLength: number, minLength = 0): Words =>
  fc.array(word, { minLength, maxLength });

const key = oneOf('a', 'b', 'c', 'ab', '', 'caf\xc3\xa9', '\xff\x00\r\n', '\xed\xa0\x80');
const integer = fc.oneof(
  fc.integer({ min: -9, max: 9 }).map(String),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String),
  oneOf('9223372036854775807', '-9223372036854775808', '9223372036854775808', '9007199254740993'),
  oneOf('-0', '+1', '01', ' 1', '1 ', '', '1.0', 'x'),
);
// Only on x86 is Redis's long double the one that the server imitates.
const float =
  process.arch === 'x64'
    ? fc.oneof(
        fc.double().map(String),
        fc.integer().map((n) => String(n / 1000)),
        oneOf('0.1', '.5', '5.', '.', '-0', '1e4932', '1.2e4932', '1e-4950', '1e-4960', '0e99999'),
        oneOf('inf', '-Infinity', 'nan', '0x1.8p1', '0x', '1e', ' 1', '1e-18', '-1e-18', '5e-18'),
      )
    : oneOf('0.5', '-2.25', 'x', 'inf');
const value = fc.oneof(
  integer,
  float,
  oneOf('', 'text', '\xef\xbb\xbfbom', '\xc3', '\xa9', '\xf0\x9f\x8c\x8a', 'x'.repeat(3000)),
  fc.uint8Array({ maxLength: 12 }).map((bytes) => String.fromCharCode(...bytes)),
);
const offset = fc.oneof(fc.integer({ min: -20, max: 20 }).map(String), oneOf('x', '99999999999'));
const pattern = some(oneOf('*', '?', 'a', 'b', 'c', '[', ']', '^', '-', '\\'), 5).map((parts) =>
  parts.join(''),
);

/** Times are far off and far apart, so that no reply depends on which server ran first. */
const time = (unit: string): fc.Arbitrary<string> =>
  fc.oneof(
    {
      weight: 4,
      arbitrary: fc.noBias(fc.integer({ min: 1, max: 1e7 })).map((n) => {
        const seconds = n * 100 + (unit.endsWith('AT') ? 4e9 : 1000);
        return String(unit.startsWith('P') ? seconds * 1000 : seconds);
      }),
    },
    oneOf(
      '0',
      '-5',
      'x',
      '-9223372036854775808',
      ...(unit === 'PXAT' ? [] : [`${2n ** 63n - 1n}`]),
    ),
  );

type Part = string | fc.Arbitrary<string | string[]>;
const command = (...parts: Part[]): Words =>
  fc
    .tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part)))
    .map((words) => words.flat());

const options = (...flags: string[]): Words =>
  fc
    .array(
      fc.oneof(
        { weight: 4, arbitrary: command(oneOf(...flags)) },
        ...['EX', 'PX', 'EXAT', 'PXAT'].map((unit) => command(unit, time(unit))),
      ),
      { maxLength: 3 },
    )
    .map((words) => words.flat());

const pairs = fc.array(command(key, value), { minLength: 1, maxLength: 3 }).map((w) => w.flat());
const conditions = some(oneOf('NX', 'xx', 'GT', 'LT', 'other'), 2);

const wellFormed = fc.oneof(
  { weight: 4, arbitrary: command(oneOf('SET', 'set', 'SeT'), key, value) },
  { weight: 3, arbitrary: command('SET', key, value, options('NX', 'xx', 'GET', 'KEEPTTL', 'EX')) },
  command(oneOf('GET', 'GETDEL', 'STRLEN', 'TYPE', 'PERSIST', 'INCR', 'DECR'), key),
  command('GETEX', key, options('PERSIST', 'NX')),
  command(oneOf('SETNX', 'GETSET', 'APPEND'), key, value),
  command('SETEX', key, time('EX'), value),
  command('PSETEX', key, time('PX'), value),
  command(oneOf('MSET', 'MSETNX'), pairs),
  command(oneOf('MGET', 'DEL', 'UNLINK', 'EXISTS', 'TOUCH'), some(key, 3, 1)),
  command('GETRANGE', key, offset, offset),
  command('SETRANGE', key, offset, value),
  command(oneOf('INCRBY', 'DECRBY'), key, integer),
  command('INCRBYFLOAT', key, float),
  command(oneOf('RENAME', 'RENAMENX'), key, key),
  command('COPY', key, key, some(oneOf('REPLACE', 'replace', 'DB', '0', '1'), 3)),
  command('EXPIRE', key, time('EX'), conditions),
  command('PEXPIRE', key, time('PX'), conditions),
  command('EXPIREAT', key, time('EXAT'), conditions),
  command('PEXPIREAT', key, time('PXAT'), conditions),
  command('KEYS', pattern),
  fc.oneof(
    command('DBSIZE'),
    command(oneOf('FLUSHDB', 'FLUSHALL'), some(oneOf('ASYNC', 'sync', 'x'), 2)),
    command(oneOf('PING', 'ECHO', 'NOSUCH'), some(value, 2)),
  ),
);

/** Mostly good requests, and some with their last word missing. */
export const request: Words = fc.oneof(
  { weight: 20, arbitrary: wellFormed },
  wellFormed.map((words) => words.slice(0, Math.max(1, words.length - 1))),
);

/** Requests whose replies depend on the clock. */
export const timeRequest = command(oneOf('TTL', 'PTTL', 'EXPIRETIME', 'PEXPIRETIME'), key);

/** A watch, perhaps a write under it, and a transaction. */
export const transaction: fc.Arbitrary<string[][]> = fc
  .tuple(
    fc.array(command('WATCH', some(key, 2, 1)), { maxLength: 1 }),
    fc.array(fc.oneof(command('SET', key, value), command('DEL', key)), { maxLength: 1 }),
    fc.array(fc.oneof({ weight: 30, arbitrary: request }, command(oneOf('MULTI', 'UNWATCH'))), {
      maxLength: 6,
    }),
    oneOf('EXEC', 'EXEC', 'EXEC', 'DISCARD'),
  )
  .map(([watch, write, body, end]) => [...watch, ...write, ['MULTI'], ...body, [end]]);

import fc from 'fast-check';
import { memoryDevice } from 'tidelog/devices';
import { expect, test } from 'vitest';
import { nonBlocking, slow } from '../support/devices.js';
import { TINY } from '../support/stores.js';
import { request, timeRequest, transaction } from './random-commands.js';
import { describeWithRedis, reference } from './redis.js';
import { dial, encode, served, type Wire } from './wire.js';

const SEED = Number(process.env.SEED ?? 20_260);
const RUNS = Number(process.env.RUNS ?? 60);

const sortLines = (reply: string): string => reply.split('\r\n').sort().join('\r\n');

function expectAlike(requests: string[][], ours: string[], theirs: string[]): void {
  const lists = requests.some(([name]) => name === 'KEYS');
  const comparable = requests.map(([name], i) => {
    if (name === 'KEYS' || (name === 'EXEC' && lists)) return [ours[i], theirs[i]].map(sortLines);
    const [a, b] = [ours[i], theirs[i]].map((reply) => Number(reply.slice(1)));
    const isClose = b > 0 && Math.abs(a - b) < (name.startsWith('P') ? 30_000 : 30);
    return /TTL|TIME/.test(name) && isClose ? ['', ''] : [ours[i], theirs[i]];
  });
  const differences = comparable.flatMap(([a, b], i) =>
    a === b ? [] : { request: requests[i], ours: ours[i], theirs: theirs[i] },
  );
  expect(differences).toEqual([]);
}

/** Everything that the bytes are answered with, up to the server's hanging up. */
async function transcript(server: { port: number }, bytes: string): Promise<string> {
  const wire = await dial(server);
  const all = await wire.write(`${bytes}QUIT\r\n`).closed;
  return all.replace(/(id\r\n:)\d+/g, '$1').replace(/\$\d+\r\n7\.0\.\d+/g, '7.0');
}

async function expectSameTranscripts(scripts: string[], password?: string): Promise<void> {
  const ours = await served({ password });
  const theirs = await reference(password ? { requirepass: password } : {});
  for (const script of scripts) {
    const bytes = `${script.replaceAll('; ', '\r\n')}\r\n`;
    const expected = await transcript(theirs, bytes);
    expect.soft(await transcript(ours, bytes), script.slice(0, 200)).toBe(expected);
  }
}

describeWithRedis('compared with Redis', () => {
  test.each([
    { protocol: 2, place: 'memory' },
    { protocol: 3, place: 'a slow device' },
  ])('random commands get the same replies in RESP$protocol, from $place', async (setting) => {
    const device = nonBlocking(slow(memoryDevice()));
    const ours = await served({}, setting.place === 'memory' ? {} : { ...TINY, device });
    const wires: Wire[] = await Promise.all([ours, await reference()].map(dial));
    for (const wire of wires) await wire.call('HELLO', setting.protocol);

    const step = fc.oneof(
      { weight: 8, arbitrary: request.map((words) => [words]) },
      timeRequest.map((words) => [words]),
      transaction,
    );
    const history = fc.array(fc.array(step, { maxLength: 20, size: 'max' }), { maxLength: 8 });
    const property = fc.asyncProperty(history, async (rounds) => {
      for (const steps of [[[['FLUSHALL']]], ...rounds]) {
        const requests = steps.flat();
        const [got, expected] = await Promise.all(wires.map((wire) => wire.pipeline(...requests)));
        expectAlike(requests, got, expected);
        if (setting.place !== 'memory') await ours.store.log.flushAndEvict();
      }
    });
    await fc.assert(property, { seed: SEED + setting.protocol, numRuns: RUNS });
    expect(ours.store.stats().deviceReads > 0).toBe(setting.place !== 'memory');
    expect(ours.events.filter(({ type }) => type === 'error')).toEqual([]);
  });

  test('connections, transactions and subscriptions behave the same', async () => {
    const scripts = [
      'HELLO; HELLO 4; HELLO x; HELLO 3 x; HELLO 2 SETNAME n; CLIENT GETNAME; RESET; CLIENT GETNAME',
      'AUTH x; AUTH default x; AUTH other x; AUTH a b c; HELLO 2 AUTH other x',
      'CLIENT; CLIENT nosuch; CLIENT ID x; CLIENT SETNAME "a b"; CLIENT SETINFO lib-name x',
      'CLIENT KILL ID 99999; CLIENT KILL x; CLIENT KILL TYPE x; CLIENT LIST x; CLIENT LIST ID 99999',
      'CONFIG; CONFIG GET; CONFIG GET nosuch; CONFIG GET databases save*x; CONFIG SET nosuch 1',
      'COMMAND GETKEYS MSET a 1 b 2; COMMAND GETKEYS nosuch a; COMMAND GETKEYS GET a b',
      'COMMAND GETKEYS ECHO a; COMMAND INFO nosuch; INFO nosuch; TIME x; BGSAVE x; SAVE',
      'EXEC; DISCARD; MULTI; WATCH a; EXEC; MULTI; SAVE; EXEC; MULTI; EXEC x; EXEC',
      'MULTI; SET a 1; RESET; GET a; MULTI; PUBLISH c m; INCR a; PING; SELECT 1; EXEC',
      'WATCH a; FLUSHALL; MULTI; EXEC; WATCH a; FLUSHALL; MULTI; EXEC',
      'WATCH a; SET a 1; DEL a; MULTI; EXEC; WATCH a; SET a 1; UNWATCH; MULTI; EXEC',
      'SCAN x; SCAN 0 COUNT 0; SCAN 0 COUNT x; SCAN 0 MATCH; SCAN 0 a b; SCAN 0 TYPE list',
      'SCAN 0 MATCH a COUNT 100 TYPE STRING; MULTI; SET b 1; SCAN 0 MATCH b; DBSIZE; EXEC',
      'SET a 1 PXAT 1; GET a; SET a 1; GETEX a EXAT 1; EXISTS a; SET a 1 PXAT 4000000000499; EXPIRETIME a',
      'SUBSCRIBE a b a; PING; PING x; GET a; NOSUCH; PSUBSCRIBE c*; UNSUBSCRIBE a z; PUNSUBSCRIBE',
      'UNSUBSCRIBE; PUNSUBSCRIBE; SUBSCRIBE a; UNSUBSCRIBE; GET z; SUBSCRIBE a; RESET; PING',
      'SUBSCRIBE a; PUBLISH a m; PUBSUB CHANNELS; PUBSUB NUMSUB a b; PSUBSCRIBE ?; PUBLISH a m',
      'SELECT 1; SELECT -1; SELECT x; SELECT 00; SELECT 99999999999; SELECT; PING; SELECT 0; GET z',
      'FLUSHALL; RANDOMKEY; INFO keyspace; SET a 1; RANDOMKEY; RANDOMKEY x; INFO KEYSPACE',
      'MULTI; RANDOMKEY; DEL a; RANDOMKEY; SET b 1; RANDOMKEY; EXEC; INFO-KEYSPACE',
      'SET a 1 EXAT 4000000000; COPY a c DB 0 REPLACE; EXPIRETIME c; COPY a c DB 99999999999',
      'COMMAND GETKEYS COPY a b REPLACE; COMMAND GETKEYS TOUCH a b c; DEL a',
      'CLIENT REPLY OFF; SET r 1; NOSUCH; DBSIZE; CLIENT REPLY SKIP; PING; CLIENT REPLY ON; GET r',
      'CLIENT REPLY SKIP; INCR r; GET r; CLIENT REPLY SKIP; CLIENT REPLY SKIP; ECHO a; ECHO b',
      'CLIENT REPLY x; CLIENT REPLY; CLIENT REPLY SKIP; CLIENT REPLY x; CLIENT REPLY ON; PING',
      'CLIENT REPLY SKIP; CLIENT REPLY ON; CLIENT REPLY SKIP; RESET; CLIENT REPLY OFF; RESET; PING',
      'CLIENT REPLY OFF; MULTI; INCR r; EXEC; SUBSCRIBE; SUBSCRIBE a; NOSUCH; PUBLISH a m; UNSUBSCRIBE',
      'PUBSUB NUMPAT; PUBSUB CHANNELS a b; PUBSUB CHANNELS x*',
      `"no\\r\\nsuch" ${'x'.repeat(100)} ${'y'.repeat(100)} z; ${'n'.repeat(200)}; client|id`,
    ];
    await expectSameTranscripts(scripts.flatMap((script) => [script, `HELLO 3; ${script}`]));
  });

  test('CLIENT INFO has every field that Redis has, in the same order', async () => {
    const wires = await Promise.all([await served(), await reference()].map(dial));
    const [ours, theirs] = await Promise.all(wires.map((wire) => wire.call('CLIENT', 'INFO')));
    expect(ours.match(/[\w-]+(?==)/g)).toEqual(theirs.match(/[\w-]+(?==)/g));
    expect(ours).toMatch(`laddr=127.0.0.1:${wires[0].socket.remotePort} `);
    expect(ours).toMatch(' cmd=client|info ');
  });

  test('authentication gives the same replies', async () => {
    await expectSameTranscripts(
      [
        'GET a; GET; NOSUCH; MULTI; EXEC; HELLO 3; AUTH x; AUTH other sesame; AUTH sesame; GET a',
        'HELLO 3 AUTH default x; HELLO 3 AUTH default sesame; AUTH x; GET a; RESET; GET a',
        '*11',
        '*1; $16385',
        `AUTH sesame; ${encode(['ECHO', 'x'.repeat(20_000)])}`,
      ],
      'sesame',
    );
  });

  test('inline and malformed requests get the same answers', async () => {
    await expectSameTranscripts([
      `; ; \t PING  ; ECHO "a\\x41\\n\\q\\xZZ"; ECHO 'it\\'s\\n'; ECHO a"b c"; ECHO ""; PING\nPING`,
      ...['ECHO "a', 'ECHO "a"b', "ECHO 'a", 'ECHO "a\\'],
      ...['*0; *-1; PING', '*x', '*', '*01', '*-0', '*+1', '*99999999999', '*1; PING'],
      ...['*1; $-1', '*1; $x', '*1; $', '*1; $04', '*1; $99999999999', '*1; '],
      ...['POST / HTTP/1.1; SET a 1', 'Host: localhost; SET a 1', 'GET a'],
    ]);
  });
});

import { expect, test } from 'vitest';
import { partitionOfSlot, slotOf, SLOTS, slotsOf } from '../../dist/cluster/slots.js';
import { bulk, dial, HOST, OK, served } from '../server/wire.js';
import { seededRandom } from '../support/random.js';
import { keyIn, pairOfNodes, PARTITIONS } from './nodes.js';

const [HERE, THERE, ALSO_HERE] = [keyIn(0), keyIn(1), keyIn(2)];
const CROSSSLOT = expect.stringMatching(/^-CROSSSLOT /);
const wordsOf = (reply: string): string[] => reply.split('\r\n').filter((w) => /^[^*$]/.test(w));

test('keys have the slots that Redis gives them', () => {
  const keys = ['123456789', 'foo', '', 'a{foo}b{bar}', 'foo{{bar}}', '{bar'];
  expect(keys.map(slotOf)).toEqual([12739, 12182, 0, 12182, 4015, 4015]);
  expect(slotOf('{}foo')).not.toBe(slotOf('{}bar'));
});

test.each([1, 3, 16, 1000])('the slot ranges of %i partitions cover every slot once', (count) => {
  const listed = Array.from({ length: count }, (_, partition) => {
    const [first, last] = slotsOf(partition, count);
    return Array<number>(last - first + 1).fill(partition);
  });
  const computed = Array.from({ length: SLOTS }, (_, slot) => partitionOfSlot(slot, count));
  expect(listed.flat()).toEqual(computed);
});

test.each([2, 3])('a pipeline in RESP%i gets the replies of one server', async (protocol) => {
  const random = seededRandom(protocol);
  const pick = <T>(items: T[]): T => items[Math.floor(random() * items.length)];
  const key = (): string => pick(['a', 'b', 'c', 'd', 'e', '', '\xff\r\n', 'caf\xc3\xa9']);
  const value = (): string => pick(['1', '', '$-1\r\n', 'x'.repeat(5000)]);
  const requests = Array.from({ length: 3000 }, () =>
    pick([
      ...[['SET', key(), value()], ['GET', key()], ['INCR', key()], ['GETDEL', key()], ['PING']],
      ...['MGET', 'DEL', 'EXISTS', 'TOUCH'].map((name) => [name, key(), key(), key()]),
      pick([['DBSIZE'], ['FLUSHALL'], ['FLUSHALL', 'x'], ['KEYS', 'a'], ['SCAN', 'x'], ['GET']]),
    ]),
  );
  const replies = [];
  for (const server of [await pairOfNodes(), await served()]) {
    const wire = await dial(server);
    await wire.call('HELLO', protocol);
    replies.push(await wire.pipeline(...requests));
  }
  expect(replies[0]).toEqual(replies[1]);
});

test('SCAN and KEYS list every partition on the main port, and its own on a node’s', async () => {
  const { port, nodes, stores } = await pairOfNodes();
  const keys = Array.from({ length: 200 }, (_, i) => `key:${i}`);
  await (await dial({ port })).pipeline(...keys.map((key) => `SET ${key} 1`));
  const odd = keys.filter((key) => stores[1].getSync(key) ?? stores[3].getSync(key));
  expect(odd.length).toBeGreaterThan(50);

  for (const [server, expected] of [
    [{ port }, keys],
    [nodes[1], odd],
  ] as const) {
    const wire = await dial(server);
    const found = [];
    let cursor = '0';
    do {
      const [next, ...page] = wordsOf(await wire.call('SCAN', cursor, 'COUNT', 7));
      found.push(...page);
      cursor = next;
    } while (cursor !== '0');
    expect(found.sort()).toEqual([...expected].sort());
    expect(wordsOf(await wire.call('KEYS', '*')).sort()).toEqual(found);
    expect(await wire.call('DBSIZE')).toBe(`:${found.length}\r\n`);
  }
});

test('a reply from several partitions is held to maxReplySize as a whole', async () => {
  const wire = await dial(await pairOfNodes({ serve: () => ({ maxReplySize: 1024 }) }));
  const [long, keys] = ['x'.repeat(600), [HERE, THERE].map((key) => key + 'x'.repeat(600))];
  await wire.pipeline(...keys.map((key) => ['SET', key, long]));
  for (const reply of await wire.pipeline(['MGET', ...keys], 'KEYS *')) {
    expect(reply).toMatch(/maxReplySize/);
  }
});

test('an MGET that has passed maxReplySize reads no further partition', async () => {
  const { port, stores } = await pairOfNodes({ serve: () => ({ maxReplySize: 1024 }) });
  const wire = await dial({ port });
  await wire.pipeline(...[HERE, ALSO_HERE].map((key) => ['SET', key, 'x'.repeat(900)]));
  expect(await wire.call('MGET', HERE, ALSO_HERE, THERE)).toMatch(/maxReplySize/);
  expect(stores[1].stats().reads).toBe(0);
});

test('RANDOMKEY, INFO keyspace and COPY work across partitions', async () => {
  const { port, nodes } = await pairOfNodes();
  const [wire, own] = [await dial({ port }), await dial(nodes[1])];
  expect(await wire.call('RANDOMKEY')).toBe('$-1\r\n');
  await wire.pipeline(`SET ${HERE} 1`, `SET ${THERE} 2 EX 1000`);
  const sampled = await wire.pipeline(...Array<string>(40).fill('RANDOMKEY'));
  expect(new Set(sampled)).toEqual(new Set([bulk(HERE), bulk(THERE)]));
  expect(await wire.call('INFO', 'keyspace')).toContain('db0:keys=2,expires=1,');
  expect(await own.pipeline('RANDOMKEY', 'INFO keyspace')).toEqual([
    bulk(THERE),
    expect.stringContaining('db0:keys=1,expires=1,'),
  ]);
  expect(
    await wire.pipeline(
      `COPY ${THERE} ${THERE}2`,
      `GET ${THERE}2`,
      `COPY ${THERE} ${HERE} REPLACE`,
    ),
  ).toEqual([':1\r\n', bulk('2'), CROSSSLOT]);
});

test('an inline request as large as maxRequestSize allows is forwarded', async () => {
  const wire = await dial(await pairOfNodes({ serve: () => ({ maxRequestSize: 1024 }) }));
  const key = [...'abcd'].find((each) => partitionOfSlot(slotOf(each), PARTITIONS) === 1)!;
  await wire.call('SET', key, 1);
  wire.socket.write(`EXISTS${` ${key}`.repeat(500)}\r\n`);
  expect(await wire.read()).toBe(':500\r\n');
});

test('atomic commands work within a partition, and are refused across partitions', async () => {
  const wire = await dial(await pairOfNodes());
  const refused = await wire.pipeline(`MSET ${HERE} 1 ${THERE} 1`, `RENAME ${HERE} ${ALSO_HERE}`);
  for (const second of [`SET ${THERE} 1`, 'FLUSHALL']) {
    refused.push((await wire.pipeline('MULTI', `SET ${HERE} 1`, second, 'EXEC'))[3]);
  }
  refused.push((await wire.pipeline(`WATCH ${THERE}`, 'MULTI', `SET ${HERE} 1`, 'EXEC'))[3]);
  expect(refused).toEqual(Array(5).fill(CROSSSLOT));
  expect(refused[0]).toContain('one tag, as in {user:1}:name');
  expect(refused[3]).toContain('a command about all keys');
  expect(await wire.call('DBSIZE')).toBe(':0\r\n');

  expect(await wire.call('MSET', THERE, 1, `${THERE}2`, 2)).toBe(OK);
  const replies = await wire.pipeline('MULTI', `INCR ${THERE}`, 'PING', `GET ${THERE}2`, 'EXEC');
  expect(replies[4]).toBe(`*3\r\n:2\r\n+PONG\r\n${bulk('2')}`);
});

test.each([HERE, THERE])('WATCH %s sees a write through the other node', async (key) => {
  const { port, nodes } = await pairOfNodes();
  const [wire, other] = [await dial({ port }), await dial({ port: nodes[1].mainPort! })];
  const increment = async () => (await wire.pipeline('MULTI', `INCR ${key}`, 'EXEC'))[2];
  await wire.call('WATCH', key);
  await other.pipeline(`WATCH ${key}`, 'UNWATCH', `SET ${key} 5`);
  expect(await increment()).toBe('*-1\r\n');
  await wire.call('WATCH', key);
  expect(await increment()).toBe('*1\r\n:6\r\n');
});

test('a node’s own port redirects, and both ports describe the cluster', async () => {
  const { port, nodes } = await pairOfNodes();
  const own = await dial(nodes[0]);
  const moved = `-MOVED ${slotOf(THERE)} ${HOST}:${nodes[1].port}\r\n`;
  expect(
    await own.pipeline(
      `SET ${HERE} 1`,
      `GET ${THERE}`,
      `DEL ${HERE} ${THERE}`,
      `DEL ${HERE} ${ALSO_HERE}`,
    ),
  ).toEqual([OK, moved, CROSSSLOT, ':1\r\n']);

  for (const wire of [own, await dial({ port })]) {
    expect(await wire.call('CLUSTER', 'KEYSLOT', 'foo')).toBe(':12182\r\n');
    expect(await wire.call('CLUSTER', 'INFO')).toContain('cluster_state:ok');
    expect(await wire.call('CLUSTER', 'NODES')).toMatch(/myself,master .* 0-4095 8192-12287\n/);
    expect(await wire.call('CLUSTER', 'SHARDS')).toContain(`port\r\n:${nodes[1].port}\r\n`);
    expect(await wire.call('CLUSTER', 'SLOTS')).toContain(
      `:4096\r\n:8191\r\n*4\r\n${bulk(HOST)}:${nodes[1].port}\r\n`,
    );
    expect(await wire.call('CLUSTER', 'constructor')).toMatch(/^-ERR unknown subcommand/);
    expect(await wire.call('CLUSTER', 'LINK', '0')).toMatch(/^-ERR .* version/);
  }
});

test('messages, their counts and keyspace notifications span the nodes', async () => {
  const { port, nodes } = await pairOfNodes();
  const [listener, speaker] = [await dial({ port }), await dial(nodes[1])];
  await listener.pipeline('SUBSCRIBE news', 'SUBSCRIBE __keyevent@0__:set');
  expect(await speaker.pipeline(`SET ${THERE} 1`, 'PUBLISH news hi', 'PUBSUB NUMSUB news')).toEqual(
    [OK, ':1\r\n', `*2\r\n${bulk('news')}:1\r\n`],
  );
  const heard = (await listener.readMany(2)).map((message) => wordsOf(message).at(-1));
  expect(heard.sort()).toEqual(['hi', THERE]);
});

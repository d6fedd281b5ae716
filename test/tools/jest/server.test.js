const { exports: subpaths } = require('tidelog/package.json');

test.each(Object.keys(subpaths))('tidelog can be required at %s', (subpath) =>
  expect(Object.keys(require(`tidelog${subpath.slice(1)}`))).not.toEqual([]),
);

test('the server answers a client', async () => {
  const store = await require('tidelog').open();
  const server = await require('tidelog/server').serve(store, { port: 0 });
  const socket = require('node:net').connect(server.port, server.host);
  socket.write('SET name Ada\r\n');
  expect(String(await require('node:events').once(socket, 'data'))).toBe('+OK\r\n');
  expect(await store.get('name')).toBe('Ada');
  socket.destroy();
  await server.close();
  await store.close();
});

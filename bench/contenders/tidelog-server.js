// A server in a process of its own, which tells its parent the port and ends when that disconnects.
import { open } from '../../dist/entry/index.js';
import { serve } from '../../dist/server/index.js';

const store = await open(process.argv[2]);
const server = await serve(store, { port: 0 });
process.once('disconnect', () => server.close().then(() => store.close()));
process.send(server.port);

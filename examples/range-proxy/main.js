// A caching proxy for HTTP Range requests, in front of one origin.
import { once } from 'node:events';
import { parseArgs } from 'node:util';
import { openRangeCache } from 'tidelog/ranges';
import { createProxy } from './proxy.js';

const USAGE =
  'Usage: node examples/range-proxy/main.js --origin URL --dir PATH [--port 8080] [--max-size 1GiB]';

function readArguments() {
  const { values } = parseArgs({
    options: {
      origin: { type: 'string' },
      dir: { type: 'string' },
      port: { type: 'string', default: '8080' },
      'max-size': { type: 'string', default: '1GiB' },
    },
  });
  const origin = URL.canParse(values.origin) ? new URL(values.origin) : undefined;
  if (!/^https?:$/.test(origin?.protocol) || origin.href !== `${origin.origin}/`) {
    throw new Error('--origin takes a scheme and a host, such as http://127.0.0.1:9000.');
  }
  if (!values.dir) throw new Error('--dir takes a directory for the cache.');
  return { origin, path: values.dir, port: Number(values.port), maxSize: values['max-size'] };
}

let cache;
try {
  const { origin, port, ...options } = readArguments();
  cache = await openRangeCache(options);
  cache.events$.subscribe((event) => {
    if (event.type === 'error') console.error(event.error.message);
    if (event.type === 'discard') console.error(`Discarded a damaged part of ${event.file}.`);
  });
  const server = createProxy(origin, cache).listen(port, '127.0.0.1');
  await once(server, 'listening');
  const stopped = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  console.log(`Caching ${origin.origin} at http://127.0.0.1:${server.address().port}`);
  await stopped;
  server.close().closeAllConnections();
} catch (error) {
  console.error(`${error.message}\n${USAGE}`);
  process.exitCode = 1;
}
await cache?.close();

// A cache-manager cache that outlives its process. Run it twice:
//
//   node examples/cache-manager/main.js [DIRECTORY]
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createCache } from 'cache-manager';
import Keyv from 'keyv';
import { KeyvTidelog } from 'tidelog/keyv';

const [path = join(tmpdir(), 'tidelog-cache-example')] = process.argv.slice(2);
const store = new KeyvTidelog({ path, maxLogSize: '64 MiB' });
const cache = createCache({ stores: [new Keyv({ store })], ttl: 60_000 });

function countPrimes(limit) {
  console.log('Counting…');
  const isComposite = new Uint8Array(limit);
  let count = 0;
  for (let n = 2; n < limit; n++) {
    if (isComposite[n]) continue;
    count++;
    for (let multiple = n * n; multiple < limit; multiple += n) isComposite[multiple] = 1;
  }
  return count;
}

const limit = 1_000_000;
const primes = await cache.wrap(`primes:${limit}`, () => countPrimes(limit));
console.log(`There are ${primes} primes below ${limit}.`);
await cache.disconnect();

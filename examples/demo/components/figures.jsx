import { useEffect, useState } from 'react';
import { metrics } from 'tidelog/observers';
import { count, size } from '../format.js';
import { MEMORY_BYTES } from '../store.js';

const FIGURES = {
  Writes: (now) => [count(now.writesPerSecond), '/s'],
  Reads: (now) => [count(now.readsPerSecond), '/s'],
  'Disk reads': (now) => [count(now.deviceReadsPerSecond), '/s'],
  'Disk writes': (now) => [size(now.deviceBytesWrittenPerSecond), '/s'],
  Memory: (now) => [size(now.memoryBytes), `of ${size(MEMORY_BYTES)}`],
  Log: (now) => [size(now.logBytes), `${count((100 * now.liveBytes) / (now.logBytes || 1))}% live`],
};

/** The store's rates and sizes, from `metrics`. */
export function Figures({ store }) {
  const [now, setNow] = useState();
  useEffect(() => {
    const samples = metrics(store, { interval: '1s' }).subscribe(setNow);
    return () => samples.unsubscribe();
  }, [store]);

  return (
    <dl className="card figures">
      {Object.entries(FIGURES).map(([name, read]) => {
        const [value, unit] = now ? read(now) : ['–'];
        return (
          <div key={name}>
            <dt>{name}</dt>
            <dd>
              {value} <small>{unit}</small>
            </dd>
          </div>
        );
      })}
    </dl>
  );
}

import { useEffect, useLayoutEffect, useRef, useState } from 'react';
import { animationFrames, throttleTime } from 'rxjs';
import { size } from '../format.js';
import { CELL_BYTES } from '../log-map.js';
import { paint, viewOf } from '../paint.js';

const REGIONS = [
  {
    name: 'device',
    title: 'On disk only',
    edges: ['begin', 'head'],
    text: 'A read fetches these from the device. Compaction moves the live ones to the tail.',
  },
  {
    name: 'frozen',
    title: 'Frozen',
    edges: ['head', 'readOnly'],
    text: 'Read from memory, but never changed again. A write adds a new version at the tail.',
  },
  {
    name: 'mutable',
    title: 'Mutable',
    edges: ['readOnly', 'tail'],
    text: 'Updated in place, so busy keys take no more room. A commit freezes them all.',
  },
];

const addressesOf = (log) => ({
  begin: log.beginAddress,
  head: log.headAddress,
  flushed: log.flushedAddress,
  readOnly: log.readOnlyAddress,
  tail: log.tailAddress,
});

/** The log's addresses, each gliding to its true value so that the eye can follow a jump. */
function useAddresses(log, isCalm) {
  const [addresses, setAddresses] = useState(() => addressesOf(log));
  useEffect(() => {
    const glide = (from, to) => (isCalm || to - from < 1024 ? to : from + (to - from) * 0.3);
    const step = (shown) =>
      Object.fromEntries(
        Object.entries(addressesOf(log)).map(([name, to]) => [name, glide(shown[name], to)]),
      );
    const frames = animationFrames()
      .pipe(throttleTime(25))
      .subscribe(() => setAddresses(step));
    return () => frames.unsubscribe();
  }, [log, isCalm]);
  return addresses;
}

/** The log from its begin address to its tail, with each region joined to its explanation. */
export function LogPicture({ map, isCalm }) {
  const canvas = useRef(null);
  const addresses = useAddresses(map.log, isCalm);
  useLayoutEffect(() => paint(canvas.current, map, addresses, !isCalm), [map, addresses, isCalm]);

  const { start, span } = viewOf(addresses);
  const x = (edge) => (100 * (addresses[edge] - start)) / span;
  const stretch = (from, until) => ({ marginLeft: `${x(from)}%`, width: `${x(until) - x(from)}%` });

  return (
    <section className="card log" aria-labelledby="log-title">
      <header>
        <h2 id="log-title">One log, part on disk and part in memory</h2>
        <p>Records join at the tail, on the right, and drift left as they age.</p>
      </header>
      <div aria-hidden="true">
        <div className="extent" style={stretch('head', 'tail')}>
          <span>in memory</span>
        </div>
        <div className="extent stored" style={stretch('begin', 'flushed')}>
          <span>on disk, in IndexedDB</span>
        </div>
        <canvas ref={canvas} />
        <svg className="funnels" viewBox="0 0 100 10" preserveAspectRatio="none">
          {REGIONS.map(({ name, edges }, column) => (
            <path key={name} className={name} d={funnel(edges.map(x), column)} />
          ))}
        </svg>
      </div>
      <dl className="regions">
        {REGIONS.map(({ name, title, edges: [from, until], text }) => (
          <div key={name} className={name}>
            <dt>
              {title} <b>{size(Math.max(0, addresses[until] - addresses[from]))}</b>
            </dt>
            <dd>{text}</dd>
          </div>
        ))}
      </dl>
      <ul className="key">
        <li className="live">{size(CELL_BYTES)} of records</li>
        <li className="garbage">mostly old versions</li>
        <li className="read">a read</li>
        <li className="write">a write</li>
      </ul>
    </section>
  );
}

/** A band from a stretch of the log down to one of three equal columns. */
function funnel([from, until], column) {
  const [left, right] = [(100 * column) / 3, (100 * (column + 1)) / 3];
  return `M${from} 0C${from} 6 ${left} 4 ${left} 10H${right}C${right} 4 ${until} 6 ${until} 0Z`;
}

import { useEffect, useState } from 'react';
import { bufferTime, scan } from 'rxjs';
import { count } from '../format.js';

const SLOT_MS = 250;
const SLOTS = 80;
const LANES = [
  { type: 'commit', title: 'Commits', text: 'make every write durable', region: 'mutable' },
  { type: 'flush', title: 'Flushes', text: 'copy frozen records to disk', region: 'frozen' },
  { type: 'evict', title: 'Evictions', text: 'free the oldest memory', region: 'frozen' },
  { type: 'compact', title: 'Compactions', text: 'free the oldest disk space', region: 'device' },
];

/** A timeline of `events$`, with a lane for each kind of storage work. */
export function Activity({ store }) {
  const [slots, setSlots] = useState([]);
  useEffect(() => {
    const recent = store.events$
      .pipe(
        bufferTime(SLOT_MS),
        scan((older, events) => [events, ...older].slice(0, SLOTS), []),
      )
      .subscribe(setSlots);
    return () => recent.unsubscribe();
  }, [store]);

  return (
    <section className="card" aria-labelledby="activity-title">
      <header>
        <h2 id="activity-title">Storage events</h2>
        <p>the last {(SLOTS * SLOT_MS) / 1000} seconds</p>
      </header>
      {LANES.map(({ type, title, text, region }) => {
        const counts = slots.map((events) => events.filter((event) => event.type === type).length);
        const ticks = counts.map((n, age) => (n > 0 ? `M${SLOTS - age - 0.5} 0v1` : ''));
        return (
          <div key={type} className={`lane ${region}`}>
            <span>
              {title} <small>{text}</small>
            </span>
            <b>{count(counts.reduce((sum, n) => sum + n, 0))}</b>
            <svg viewBox={`0 0 ${SLOTS} 1`} preserveAspectRatio="none" aria-hidden="true">
              <path d={ticks.join('')} />
            </svg>
          </div>
        );
      })}
    </section>
  );
}

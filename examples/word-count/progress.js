import { filter, groupBy, mergeMap, throttleTime } from 'rxjs';
import { formatBytes, formatNumber } from './format.js';

const SHOWN = ['flush', 'evict', 'commit'];
const BAR_WIDTH = 30;
const REDRAW_MS = 80;
const LOG_EVERY_MS = 2000;

/** Shows a task and the store's events on stderr: redrawn on a terminal, as a few lines if not. */
export function showProgress(label, total, events$) {
  let done = 0;
  const task = {
    label,
    // A pipe has no size, so the total may be too small.
    fraction: () => (done >= total ? 1 : done / total),
    events$: events$.pipe(filter(({ type }) => SHOWN.includes(type))),
  };
  const live = process.stderr.isTTY && process.env.TERM !== 'dumb';
  const stop = live ? drawInPlace(task) : logLines(task);
  return { advance: (amount) => (done += amount), stop };
}

function drawInPlace({ label, fraction, events$ }) {
  const seen = new Map();
  const subscription = events$.subscribe((event) => {
    seen.set(event.type, { count: (seen.get(event.type)?.count ?? 0) + 1, event });
  });

  let height = 0;
  const draw = () => {
    const bar = '█'.repeat(Math.round(fraction() * BAR_WIDTH)).padEnd(BAR_WIDTH, '░');
    const rows = [`${label.padEnd(8)} ${bar} ${percent(fraction())}`];
    for (const type of SHOWN.filter((type) => seen.has(type))) {
      const { count, event } = seen.get(type);
      rows.push(`  ${type.padEnd(6)} ${`${formatNumber(count)} ×`.padStart(8)}  ${span(event)}`);
    }
    // A row that wrapped would throw off the next move up.
    const width = (process.stderr.columns || 80) - 1;
    process.stderr.moveCursor(0, -height);
    process.stderr.write(rows.map((row) => `${row.slice(0, width)}\x1b[K\n`).join(''));
    height = rows.length;
  };
  draw();
  const timer = setInterval(draw, REDRAW_MS);
  return () => {
    clearInterval(timer);
    subscription.unsubscribe();
    draw();
  };
}

function logLines({ label, fraction, events$ }) {
  console.error(label);
  const subscription = events$
    .pipe(
      groupBy(({ type }) => type),
      mergeMap((ofOneType$) => ofOneType$.pipe(throttleTime(LOG_EVERY_MS))),
    )
    .subscribe((event) => {
      console.error(`  ${percent(fraction())}  ${event.type.padEnd(6)}  ${span(event)}`);
    });
  // Each throttle's timer would otherwise keep the process waiting.
  return () => subscription.unsubscribe();
}

function span({ from, until }) {
  const reach = `up to ${formatBytes(until)}`;
  return from === undefined ? reach : `${formatBytes(until - from)}, ${reach}`;
}

function percent(fraction) {
  return `${Math.floor(fraction * 100)}%`.padStart(4);
}

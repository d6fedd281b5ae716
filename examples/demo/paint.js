import { CELL_BYTES } from './log-map.js';

const ROWS = 8;
const COLUMN_BYTES = ROWS * CELL_BYTES;
const SPARK_MS = 600;

/** Where the picture of a log starts, and how many bytes it spans. The tail is at its right. */
export function viewOf({ begin, tail }) {
  const span = Math.max(76 * COLUMN_BYTES, tail - begin + 2 * COLUMN_BYTES);
  return { start: tail + COLUMN_BYTES - span, span };
}

/** Draws the log as columns of cells, coloured by region and faded by their share of garbage. */
export function paint(canvas, map, addresses, showSparks) {
  const { begin, head, readOnly, tail } = addresses;
  const width = (canvas.width = canvas.clientWidth * globalThis.devicePixelRatio);
  const height = (canvas.height = canvas.clientHeight * globalThis.devicePixelRatio);
  const pen = canvas.getContext('2d');
  const style = globalThis.getComputedStyle(canvas);
  const [device, frozen, mutable, ink] = ['device', 'frozen', 'mutable', 'ink'].map((name) =>
    style.getPropertyValue(`--${name}`),
  );
  const { start, span } = viewOf(addresses);
  const across = (width * COLUMN_BYTES) / span;
  const down = height / ROWS;
  const gap = Math.min(across, down) * 0.16;
  const left = (cell) => (Math.floor(cell / ROWS) - start / COLUMN_BYTES) * across;
  const top = (cell) => (cell % ROWS) * down;

  const first = Math.floor(begin / CELL_BYTES);
  for (let cell = first; cell * CELL_BYTES < tail; cell++) {
    const address = Math.min((cell + 1) * CELL_BYTES, tail) - 1;
    const { live, records } = map.cells.get(cell) ?? { live: 1, records: 1 };
    pen.fillStyle = address < head ? device : address < readOnly ? frozen : mutable;
    pen.globalAlpha = 0.14 + 0.86 * (live / records);
    pen.beginPath();
    pen.roundRect(left(cell), top(cell), across - gap, down - gap, gap * 1.3);
    pen.fill();
  }

  const radius = Math.sqrt(across * down) * 0.22;
  pen.fillStyle = pen.strokeStyle = ink;
  pen.lineWidth = radius / 2;
  for (const { cell, isWrite, at } of showSparks ? map.sparks : []) {
    const age = (performance.now() - at) / SPARK_MS;
    if (age >= 1 || cell < first || cell * CELL_BYTES >= tail) continue;
    pen.globalAlpha = 1 - age ** 3;
    pen.beginPath();
    pen.arc(left(cell) + (across - gap) / 2, top(cell) + (down - gap) / 2, radius, 0, 2 * Math.PI);
    if (isWrite) pen.fill();
    else pen.stroke();
  }
}

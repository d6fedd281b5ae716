const threeDigits = new Intl.NumberFormat('en', {
  minimumSignificantDigits: 3,
  maximumSignificantDigits: 3,
});

/** One Markdown table: a column for each measure, a row for each contender and each comparison. */
export function formatSuite(suite, { keys, rounds, measures, targets }) {
  const names = Object.keys(measures);
  const rows = [['', ...names.map((name) => `${name} (${measures[name].unit})`)]];
  for (const contender of suite.contenders) {
    const medians = names.map((name) => measures[name].contenders[contender]?.median);
    rows.push([contender, ...medians.map((m) => (m === undefined ? '' : threeDigits.format(m)))]);
  }
  for (const label of new Set(targets.map(labelOf))) {
    const own = targets.filter((target) => labelOf(target) === label);
    rows.push([label, ...names.map((name) => verdict(own.find((t) => t.measure === name)))]);
  }

  const notes = [`${keys.toLocaleString('en')} keys, median of ${rounds}.`];
  if (names.some((name) => measures[name].checksum !== undefined)) notes.push('Checksums agree.');
  if (keys !== suite.keys || rounds < 3) {
    notes.push(`The targets are for ${suite.keys.toLocaleString('en')} keys and 3 rounds or more.`);
  }
  return [suite.title, notes.join(' '), '', ...markdown(rows), ''].join('\n');
}

function labelOf({ of, over, minus }) {
  if (minus !== undefined) return `${of} − ${minus}`;
  return over === undefined ? `${of}, target` : `${of} ÷ ${over}`;
}

function verdict(target) {
  if (target === undefined) return '';
  const { value, over, atLeast, below, met } = target;
  const figure = threeDigits.format(value) + (over === undefined ? '' : '×');
  if (met === undefined) return figure;
  const bound = atLeast === undefined ? `< ${below}` : `≥ ${atLeast}`;
  return `${figure} (${bound}: ${met ? 'met' : 'MISSED'})`;
}

function markdown([head, ...body]) {
  const widths = head.map((_, i) => Math.max(...[head, ...body].map((row) => row[i].length)));
  const rule = widths.map((width, i) => (i === 0 ? '-' : ':').padStart(width, '-'));
  const pad = (cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  return [head, rule, ...body].map((row) => `| ${row.map(pad).join(' | ')} |`);
}
